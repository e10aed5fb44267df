import htsjdk.samtools.SamReader;
import htsjdk.samtools.SamReaderFactory;
import htsjdk.samtools.ValidationStringency;
import htsjdk.samtools.util.BlockCompressedInputStream;
import htsjdk.variant.vcf.VCFFileReader;
import java.io.File;

/** Prints how many records htsjdk finds in each BAM, CRAM or VCF file, one number on each line. */
public class CountReads {
  public static void main(String[] paths) throws Exception {
    SamReaderFactory factory =
        SamReaderFactory.makeDefault()
            .validationStringency(ValidationStringency.SILENT)
            .enable(SamReaderFactory.Option.VALIDATE_CRC_CHECKSUMS)
            .enable(SamReaderFactory.Option.EAGERLY_DECODE);
    for (String path : paths) {
      File file = new File(path);
      if (path.endsWith(".vcf.gz")) {
        try (VCFFileReader reader = new VCFFileReader(file, false)) {
          System.out.println(reader.iterator().stream().count());
        }
        continue;
      }
      if (path.endsWith(".bam")) BlockCompressedInputStream.assertNonDefectiveFile(file);
      try (SamReader reader = factory.open(file)) {
        System.out.println(reader.iterator().stream().count());
      }
    }
  }
}
