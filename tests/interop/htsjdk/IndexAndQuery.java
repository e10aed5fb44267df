import htsjdk.samtools.BAMIndexer;
import htsjdk.samtools.SamInputResource;
import htsjdk.samtools.SamReader;
import htsjdk.samtools.SamReaderFactory;
import java.io.File;

/** Indexes a BAM file with htsjdk, and prints how many reads lie on a contig from a position on. */
public class IndexAndQuery {
  public static void main(String[] words) throws Exception {
    File file = new File(words[0]);
    File index = new File(words[0] + ".htsjdk.bai");
    SamReaderFactory factory =
        SamReaderFactory.makeDefault().enable(SamReaderFactory.Option.INCLUDE_SOURCE_IN_RECORDS);
    try (SamReader reader = factory.open(file)) {
      BAMIndexer.createIndex(reader, index);
    }
    try (SamReader reader = factory.open(SamInputResource.of(file).index(index))) {
      int start = Integer.parseInt(words[2]);
      System.out.println(reader.queryOverlapping(words[1], start, 0).stream().count());
    }
  }
}
