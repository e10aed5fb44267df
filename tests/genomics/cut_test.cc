#include "genomics/variants.h"
#include "tests/genomics/helpers.h"

namespace histone::genomics {
namespace {

class CountingWorkspace final : public formats::Workspace {
 public:
  Status Reserve(uint64_t size) override {
    reserved += size;
    return reserved <= limit ? OkStatus() : Error(Reason::kOverloaded, "no memory");
  }

  uint64_t reserved = 0;
  uint64_t limit = kNoEnd;
};

TEST(Cut, GivesExactlyTheRecordsThatOverlap) {
  Dice dice(15);
  for (int round = 0; round < 60; ++round) {
    const Kind kind = kKinds[round % 3];
    const size_t block_size = 7 + dice.Below(uint64_t{2} << dice.Below(15));
    const std::vector<Feature> features = RandomFeatures(dice, kind, 1 + dice.Below(80));
    const Sample sample(kind, features, block_size);
    const std::string index = StoredBlocks(sample.Index(round % 2 == 0), 1 + dice.Below(900));
    for (int query = 0; query < 12; ++query) {
      Selection selection;
      for (uint64_t count = 1 + dice.Below(5); count > 0; --count) {
        // On or beside a record's edge, where mistakes are.
        const Feature& near = features[dice.Below(features.size())];
        const uint64_t edge = (dice.Below(2) == 0 ? near.begin : near.end) + dice.Below(2);
        const uint64_t length = 1 + dice.Below(uint64_t{1} << dice.Below(19));
        const uint64_t begin = dice.Below(2) == 0 ? edge : edge - std::min(edge, length);
        selection.intervals.push_back(
            {near.contig < 0 ? "*" : SampleContigs()[near.contig], begin, begin + length});
      }
      SCOPED_TRACE(fmt::format("round {}, query {}", round, query));
      TestContent content(sample.file(), 1 + dice.Below(uint64_t{16} << dice.Below(13)));
      const auto cut = CutToString(content, index, selection, query % 2 == 0 ? kReader : kStranger);
      ASSERT_TRUE(IsOk(cut));
      ASSERT_TRUE(InflateCut(*cut).value_or("") == sample.Expected(selection.intervals));
    }
    EXPECT_TRUE(CutContent(sample.file(), index, {{"."}}) == sample.content());
  }
}

TEST(Cut, CopiesTheBlocksThatAreKeptWhole) {
  Dice dice(1);
  for (const Kind kind : kKinds) {
    // Some records span several blocks.
    const Sample sample(kind, RandomFeatures(dice, kind, 30, 3000), 1000);
    const std::string cut = CutFile(sample.file(), sample.Index(false), {{"chr2"}}).value();
    for (size_t block = 0; block < sample.content().size() / 1000; ++block) {
      const bool whole =
          block * 1000 >= sample.starts()[30] && (block + 1) * 1000 <= sample.starts()[60];
      EXPECT_EQ(cut.find(sample.file().substr(block * 1031, 1031)) != std::string::npos, whole);
    }
  }
}

TEST(Cut, DropsEmptyBlocksAndNeedsNoneAtTheEnd) {
  for (const Kind kind : kKinds) {
    const Sample sample(kind, {{0, 5, 9}, {0, 7, 9}}, 60'000);
    std::string file;
    for (const char byte : sample.content()) file += StoredBlock("") + StoredBlock({&byte, 1});
    const uint64_t end = VirtualOffset(file.size(), 0);
    EXPECT_EQ(CutContent(file, ForgedIndex(kind, 0, {0, end}, end), {{"chr1"}}), sample.content());
  }
}

TEST(Cut, TakesAFileWithNoRecords) {
  for (const Kind kind : kKinds) {
    const Sample sample(kind, {}, 100);
    for (const char* region : {"chr1", "*", "."}) {
      EXPECT_EQ(CutContent(sample.file(), sample.Index(false), {{region}}), sample.content());
    }
  }
}

TEST(Cut, ReadsAVcfAsTabixDoes) {
  const std::string header =
      "##fileformat=VCFv4.2\r\n#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\r\n";
  const std::string telomere = "c\t0\t.\tN\t.\t.\t.\t.\r\n";
  const std::string by_end = "c\t10\t.\tA\t<*>\t.\t.\tEND=30\r\n";
  const std::string by_ref = "c\t20\t.\tACGT\tA\t.\t.\tXEND=90;END=.\r\n";
  const std::string backwards = "c\t40\t.\tAC\tA\t.\t.\tEND=5;SVLEN=-50\r\n";
  const std::string unended = "c\t50\t.\tA\tC\t.\t.\t.";
  const std::string file =
      StoredBlocks(header + telomere + by_end + "#note\n\n" + by_ref + backwards + unended, 50);
  const uint64_t end = VirtualOffset(file.size(), 0);
  const std::string index = ForgedIndex(Kind::kVcf, 0, {0, end}, end, {"c"});
  EXPECT_EQ(CutContent(file, index, {{"c:1-1"}}), header + telomere);
  EXPECT_EQ(CutContent(file, index, {{"c:23-23"}}), header + by_end + by_ref);
  EXPECT_EQ(CutContent(file, index, {{"c:24-30"}}), header + by_end);
  EXPECT_EQ(CutContent(file, index, {{"c:41-41"}}), header + backwards);
  EXPECT_EQ(CutContent(file, index, {{"c:42-"}}), header + unended);
}

TEST(Cut, SpansASymbolicAlleleAsVcf45Does) {
  const std::string header =
      "##fileformat=VCFv4.5\n#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\n";
  const std::vector<std::pair<std::string, int>> last_bases = {
      {"<DEL>\t.\t.\tSVLEN=50", 60},
      {"<DEL:ME>\t.\t.\tSVLEN=-50", 60},
      {"<INS>,<DUP:TANDEM>,<INV>\t.\t.\tSVLEN=900,30,.", 40},
      {"<INS>\t.\t.\tSVLEN=50", 10},
      {"<CNV>\t.\t.\tEND=70;SVLEN=50", 70},
      {"<*>\t.\t.\t.\tGT:LEN\t0:5\t0:20\t0", 29},
      {"<*>\t.\t.\t.\tGT:DP\t0:5\t0:20", 10},
  };
  for (const auto& [rest, last] : last_bases) {
    const std::string content = fmt::format("{}c\t10\t.\tA\t{}\n", header, rest);
    const std::string file = StoredBlocks(content, 50);
    const uint64_t end = VirtualOffset(file.size(), 0);
    const std::string index = ForgedIndex(Kind::kVcf, 0, {0, end}, end, {"c"});
    EXPECT_EQ(CutContent(file, index, {{fmt::format("c:{}-", last)}}), content);
    EXPECT_EQ(CutContent(file, index, {{fmt::format("c:{}-", last + 1)}}), header) << rest;
  }
}

TEST(Cut, RefusesABcfWhoseKeysItCannotNumber) {
  const std::string wanted = "##INFO=<ID=SVLEN,Number=A>\n";
  std::string others = "##INFO=<ID=K>\n";
  EXPECT_EQ(NumberOfKey(others + wanted, "SVLEN").value(), 2);
  for (int i = 0; i < 70'000; ++i) others += fmt::format("##INFO=<ID=K{}>\n", i);
  EXPECT_TRUE(Fails(NumberOfKey(others + wanted, "SVLEN"), Reason::kLimitExceeded, "without IDX"));
}

TEST(Cut, ReadsNoMoreForASmallRegionOfALargerFile) {
  std::vector<uint64_t> taken;
  for (const uint64_t count : {1000, 10'000}) {
    // Every tenth crosses into the next bin, and so lies in a coarse one.
    std::vector<Feature> features;
    for (uint64_t i = 0; i < count; ++i) {
      features.push_back({0, i * 1600, i * 1600 + 1600, std::string(1000, 'x')});
    }
    const Sample sample(Kind::kBam, features, 60'000);
    TestContent content(sample.file());
    ASSERT_TRUE(IsOk(CutToString(content, sample.Index(false), {{"chr1:500k-501k"}}, kReader)));
    EXPECT_EQ(content.reads.size(), 2);
    taken.push_back(content.taken);
  }
  EXPECT_LT(taken[1], taken[0] + 64 * kKiB);
  EXPECT_LT(taken[1], 300 * kKiB);
}

TEST(Cut, RefusesTheIndexOfAnotherFileEvenWhereItOffersNothing) {
  Dice dice(2);
  for (int round = 0; round < 30; ++round) {
    const Kind kind = kKinds[round % 3];
    const Sample one(kind, RandomFeatures(dice, kind, 20), 2000);
    const Sample other(kind, RandomFeatures(dice, kind, 20), 2000);
    for (const std::string& index : {other.Index(false), Sample(kind, {}, 2000).Index(false)}) {
      for (const char* region : {"chr2", "empty", "*"}) {
        EXPECT_TRUE(Fails(CutFile(one.file(), index, {{region}}), Reason::kInvalidArgument,
                          "the index does not fit the file"));
      }
    }
  }
}

TEST(Cut, RefusesAnIndexFromBeforeRecordsWereAdded) {
  for (const Kind kind : kKinds) {
    const Sample before(kind, {{0, 5, 9}}, 500);
    const Sample after(kind, {{0, 5, 9}, {2, 5, 9}}, 500);
    EXPECT_TRUE(Fails(CutFile(after.file(), before.Index(true), {{"chr2"}}),
                      Reason::kInvalidArgument, "goes on after"));
  }
}

TEST(Cut, NamesWhatIsWrongWithTheKindOfFileOrIndex) {
  const Sample bam(Kind::kBam, {{}}, 500);
  const Sample vcf(Kind::kVcf, {{}}, 500);
  const CramSample cram(3, {{}});
  const Selection all{{"chr1"}};
  const auto wrong = Reason::kInvalidArgument;
  EXPECT_TRUE(Fails(CutFile(bam.file(), "", all), wrong, "missing or empty"));
  EXPECT_TRUE(Fails(CutFile(bam.file(), bam.file(), all), Reason::kNotThisFormat, "not a BAI"));
  EXPECT_TRUE(Fails(CutFile(bam.file(), vcf.Index(true), all), wrong, "another format"));
  EXPECT_TRUE(Fails(CutFile(vcf.file(), bam.Index(false), all), wrong, "another format"));
  EXPECT_TRUE(Fails(CutFile(bam.file(), cram.index, all), wrong, "not a CRAM"));
  EXPECT_TRUE(Fails(CutFile(bam.file(), "BAI\1" + Le32(0), all), wrong, "0 contigs"));
  EXPECT_TRUE(Fails(CutFile(cram.file, bam.Index(false), all), Reason::kNotThisFormat, "a CRAI"));
  EXPECT_TRUE(
      Fails(CutFile(vcf.content(), vcf.Index(false), all), Reason::kNotThisFormat, "bgzip"));
  EXPECT_TRUE(Fails(CutFile("", vcf.Index(false), all), Reason::kCutShort));
  std::string for_bed = vcf.Index(false);
  for_bed[8] = 0;
  EXPECT_TRUE(Fails(CutFile(vcf.file(), for_bed, all), Reason::kUnsupported, "tabix -p vcf"));
}

TEST(Cut, RefusesEveryFileAndIndexThatIsCutShort) {
  for (const Kind kind : kKinds) {
    const Sample sample(kind, {{0, 5, 9}, {2, 5, 9}}, 200);
    const std::string index = sample.Index(false);
    for (size_t size = 0; size < index.size(); ++size) {
      EXPECT_FALSE(CutFile(sample.file(), index.substr(0, size), {{"chr1"}}).ok()) << size;
    }
    for (size_t size = 0; size < sample.file().size() - StoredBlock("").size(); ++size) {
      EXPECT_FALSE(CutFile(sample.file().substr(0, size), index, {{"chr1"}}).ok()) << size;
    }
  }
}

TEST(Cut, HoldsToItsLimits) {
  const auto over = Reason::kLimitExceeded;
  for (const Kind kind : kKinds) {
    const Sample sample(kind, {{0, 5, 9, std::string(5000, 'x')}}, 700);
    const auto cut = [&](const Limits& limits, std::string_view index) {
      return CutFile(sample.file(), index, {{"chr1", "chr2"}},
                     {.may_read_content = true, .limits = limits});
    };
    const std::string index = sample.Index(true);
    const uint64_t record_size = sample.starts()[1] - sample.starts()[0];
    EXPECT_TRUE(IsOk(cut({index.size(), record_size, 2}, index)));
    EXPECT_TRUE(Fails(cut({.max_record_size = record_size - 1}, index), over, "a record"));
    EXPECT_TRUE(Fails(cut({.max_record_size = 50}, index), over, "header"));
    EXPECT_TRUE(Fails(cut({.max_index_size = index.size() - 1}, index), over, "max_index_size"));
    EXPECT_TRUE(Fails(cut({.max_regions = 1}, index), over, "max_regions"));

    formats::BytesSink bomb;
    BlockWriter writer(bomb);
    ASSERT_TRUE(IsOk(writer.Compress(AsBytes(index + std::string(60'000, '\0')))));
    ASSERT_TRUE(IsOk(writer.Finish()));
    EXPECT_TRUE(Fails(cut({.max_index_size = 5000}, AsText(bomb.bytes())), over, "max_index_size"));
  }
}

TEST(Cut, ReservesItsMemoryAndLittleOfIt) {
  CountingWorkspace workspace;
  const CutOptions options{.workspace = &workspace};
  const Sample many(Kind::kBam, std::vector<Feature>(8000, {0, 5, 9, std::string(1000, 'x')}),
                    60'000);
  EXPECT_TRUE(CutContent(many.file(), many.Index(false), {{"chr1"}}, options) == many.content());
  EXPECT_LT(std::exchange(workspace.reserved, 0), 2 * kMiB);

  const Sample one(Kind::kVcf, {{0, 5, 9, std::string(8 * kMiB - 100, 'x')}, {0, 6, 9}}, 60'000);
  EXPECT_TRUE(CutContent(one.file(), one.Index(false), {{"chr1"}}, options) == one.content());
  EXPECT_GT(workspace.reserved, 8 * kMiB);
  EXPECT_LT(std::exchange(workspace.reserved, 0), 14 * kMiB);

  workspace.limit = 4 * kMiB;
  EXPECT_TRUE(
      Fails(CutFile(one.file(), one.Index(false), {{"chr1"}}, options), Reason::kOverloaded));
}

TEST(Cut, PassesOnTheErrorOfItsOutput) {
  class FullDisk final : public formats::Sink {
    Status Write(ByteView /*bytes*/) override {
      return ++writes_ < 3 ? OkStatus() : Error(Reason::kIo, "the disk is full");
    }
    int writes_ = 0;
  } out;
  const Sample sample(Kind::kBam, std::vector<Feature>(100), 300);
  TestContent content(sample.file());
  EXPECT_TRUE(
      Fails(Cut(content, AsBytes(sample.Index(false)), {{"chr1"}}, kStranger, out), Reason::kIo));
}

}  // namespace
}  // namespace histone::genomics
