#include "genomics/regions_file.h"

#include "tests/genomics/helpers.h"

namespace histone::genomics {
namespace {

TEST(RegionsFile, ReadsAFileAsPeopleSaveIt) {
  const std::string plain = "chr1\t0\t1000\nX\t5\t6\n";
  std::string wide = "\xff\xfe";
  for (const char letter : plain) wide += {letter, '\0'};
  const std::vector<std::string> files = {
      plain,
      wide,
      StoredBlocks(plain, 5) + StoredBlock(""),
      "\uFEFFchr1\t0\t1000\r\n\uFEFFX\t5\t6",
      "chr1\t0\t1000\rX\t5\t6\r",
      "browser position chr1:1-2\ntrack name=\"a b\"\n# note\n\nchr1\t0\t1000\n\t\t\nX\t5\t6\n",
      "  chr1   0 1000 \nX 5\t6\n",
      "chr1\t0\t1000\tmy gene\t0\t+\nX\t5\t6\t\t\n",
      "chrom\tchromStart\tchromEnd\nchr1\t0\t1,000\nX\t5.0\t6.0\n",
      "\"chr1\",0,\"1,000\"\n,,\n\"X\",5,6\n",
      "sep=;\nChromosome;Start;End\nchr1;0;1000;a b c\nX;5;6\n",
  };
  for (const std::string& file : files) {
    const auto intervals = ParseRegionsFile(AsBytes(file), "x.bed");
    ASSERT_TRUE(IsOk(intervals)) << file;
    EXPECT_TRUE(*intervals == (std::vector<Interval>{{"chr1", 0, 1000}, {"X", 5, 6}})) << file;
  }
}

TEST(RegionsFile, NamesTheLineThatItCannotRead) {
  const std::vector<std::pair<std::string, std::string>> cases = {
      {"", "no interval"},
      {"track name=x\n", "no interval"},
      {"chr1\t1\t2\r\n\r\nchr1\t5\n", "line 3"},
      {"chr1\t1\t2\nchrom\tstart\tend\n", "line 2"},
      {"chrX\t-1\t2\n", "whole numbers"},
      {"chr1\t4.3E+07\t4.4E+07\n", R"("4.3E+07" is not a position)"},
      {"chr1\t1,5\t20\n", "whole numbers"},
      {"chr1\t1.000\t2.000\n", "whole numbers"},
      {"chr1\t\t5\t9\n", "whole numbers"},
      {"chr1\t1 000\t2 000\n", "whole numbers"},
      {"chr1:1-100\n", "not a contig, a start and an end"},
      {"chr1\t7\t6\n", "before the start"},
      {std::string("PK\3\4\0", 5), "not text"},
  };
  for (const auto& [file, words] : cases) {
    EXPECT_TRUE(Fails(ParseRegionsFile(AsBytes(file), "x.bed"), Reason::kInvalidArgument, words))
        << file;
  }
  EXPECT_TRUE(Fails(ParseRegionsFile(AsBytes(StoredBlock("chr1\t1\t2\n").substr(0, 30)), "x.bed"),
                    Reason::kDamaged));
}

TEST(RegionsFile, CountsAsItsNameOrContentSays) {
  const std::string vcf = "#CHROM\tPOS\tID\tREF\tALT\nc\t98\t1019397\tA\tG\n";
  const std::vector<std::tuple<std::string, std::string, Counting, Range>> cases = {
      {"X.BED.gz", "c\t98\t195\n", Counting::kUnknown, {98, 195}},
      {"x.bed", "c\t98\t195\n", Counting::kFromOne, {97, 195}},
      {"-", "c\t98\t195\n", Counting::kFromZero, {98, 195}},
      {"-", "track name=x\nc\t98\t195\n", Counting::kUnknown, {98, 195}},
      {"x.txt", "#chrom\tchromStart\tchromEnd\nc\t98\t195\n", Counting::kUnknown, {98, 195}},
      {"x.tsv", "#CHROM\tPOS\tEND\nc\t98\t195\n", Counting::kUnknown, {97, 195}},
      {"x.csv", "Chr,Position,Depth\nc,98,195\n", Counting::kUnknown, {97, 98}},
      {"x.bed", "chr pos name\nc\t98\t195\n", Counting::kUnknown, {98, 195}},
      {"x.txt", "#Chromosome position of targets\nc\t98\t195\n", Counting::kFromOne, {97, 195}},
      {"x.txt", "c\t98\n", Counting::kUnknown, {97, 98}},
      {"x.txt", "c 1,098\n", Counting::kUnknown, {1097, 1098}},
      {"x.bed", "@HD\tVN:1.6\n@RG\tID:a\nc\t98\t195\t+\t.\n", Counting::kUnknown, {97, 195}},
      {"x.bed", "##fileformat=VCFv4.2\n" + vcf, Counting::kFromZero, {97, 98}},
      {"-", vcf, Counting::kUnknown, {97, 98}},
      {"x.vcf", "c\t98\t1019397\tA\tG\n", Counting::kUnknown, {97, 98}},
      {"x.bed", "c\t98\t98\n", Counting::kUnknown, {97, 98}},
      {"x.bed", "c\t0\t0\n", Counting::kUnknown, {0, 1}},
  };
  for (const auto& [name, file, stated, bases] : cases) {
    const auto intervals = ParseRegionsFile(AsBytes(file), name, stated);
    ASSERT_TRUE(IsOk(intervals)) << file;
    EXPECT_TRUE(*intervals == (std::vector<Interval>{{"c", bases.begin, bases.end}})) << file;
  }
  for (const std::string_view file : {"c\t98\t195\n", "chr,start,end\nc,98,195", "c\t5\nc\t6\t9"}) {
    EXPECT_TRUE(Fails(ParseRegionsFile(AsBytes(file), "x.tsv"), Reason::kInvalidArgument,
                      "--count-from 0 or --count-from 1"));
  }
}

}  // namespace
}  // namespace histone::genomics
