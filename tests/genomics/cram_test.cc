#include "tests/genomics/helpers.h"

namespace histone::genomics {
namespace {

TEST(Cram, GivesTheContainersThatOverlap) {
  Dice dice(3);
  for (int round = 0; round < 40; ++round) {
    const std::vector<Feature> features = RandomFeatures(dice, Kind::kBam, 5, 30'000);
    const CramSample sample(round % 2 == 0 ? 2 : 3, features);
    const Feature& near = features[dice.Below(25)];
    const uint64_t begin = near.end - dice.Below(2);
    const uint64_t end = begin + 1 + dice.Below(200'000);
    Selection selection{.intervals = {{SampleContigs()[near.contig], begin, end}}};
    const bool unplaced = dice.Below(3) == 0;
    if (unplaced) selection.regions = {"*"};
    std::string expected = sample.header;
    for (size_t i = 0; i < features.size(); ++i) {
      const Feature& each = features[i];
      if (each.contig < 0 ? unplaced
                          : each.contig == near.contig && each.begin < end && begin < each.end) {
        expected += sample.containers[i];
      }
    }
    TestContent content(sample.file, 1 + dice.Below(70'000));
    EXPECT_TRUE(CutToString(content, sample.index, selection, kStranger).value_or("") ==
                expected + sample.end_marker)
        << round;
    EXPECT_TRUE(CutFile(sample.file, sample.index, {{"."}}).value_or("") == sample.file);
  }
}

TEST(Cram, SaysThatContainersAreWhole) {
  const CramSample sample(3, {});
  TestContent content(sample.file);
  formats::BytesSink out;
  const auto result = Cut(content, AsBytes(StoredBlock("")), {{"chr1"}}, kReader, out);
  ASSERT_TRUE(IsOk(result));
  EXPECT_EQ(result->format, "CRAM");
  EXPECT_TRUE(result->whole_containers);
  EXPECT_EQ(AsText(out.bytes()), sample.file);
}

TEST(Cram, TakesRowsInAnyOrderAndSeveralForAContainer) {
  const CramSample sample(3, {{0, 0, 10}, {0, 20, 30}});
  const size_t first = sample.header.size();
  const size_t second = first + sample.containers[0].size();
  const std::string index = fmt::format(
      "0\t1\t5\t{0}\t1\t1\r\n0\t21\t10\t{1}\t1\t1\r\n0\t6\t5\t{0}\t1\t1", first, second);
  for (const char* region : {"chr1:1-1", "chr1:7-7", "chr1:1-7"}) {
    EXPECT_EQ(CutFile(sample.file, index, {{region}}).value_or(""),
              sample.header + sample.containers[0] + sample.end_marker);
  }
}

TEST(Cram, LeavesOutAContainerForWhichTheIndexClaimsTooMuch) {
  const CramSample sample(3, {{0, 0, 10}, {0, 20, 30}});
  const size_t first = sample.header.size();
  const std::string index = fmt::format("0\t1\t1\t{}\t1\t1\n0\t1\t1\t{}\t1\t1\n", first,
                                        first + sample.containers[0].size());
  EXPECT_EQ(CutFile(sample.file, index, {{"chr1:1-1"}}).value_or(""),
            sample.header + sample.containers[0] + sample.end_marker);
}

TEST(Cram, TakesAnOldHeaderWhoseContainerDeclaresTooFewBytes) {
  CramSample sample(2, {{0, 0, 10}, {2, 0, 10}});
  constexpr size_t kSizeAt = 26;
  const auto size = ByteCursor(AsBytes(sample.file).subspan(kSizeAt)).TakeLittleEndian<uint32_t>();
  sample.file.replace(kSizeAt, 4, Le32(size - 2));
  for (const size_t piece_size : {1, 1000}) {
    TestContent content(sample.file, piece_size);
    EXPECT_EQ(
        CutToString(content, sample.index, {{"chr2"}}, kReader).value_or(""),
        sample.file.substr(0, sample.header.size()) + sample.containers[1] + sample.end_marker);
  }
}

TEST(Cram, PassesOverContainersWithoutReadsButNoOthers) {
  for (const uint8_t version : Bytes{2, 3}) {
    const CramSample sample(version, {{0, 0, 10, std::string(200, 'x')}, {1, 0, 10}});
    std::string empty = Le32(100) + std::string("\xff\xff\xff\xff\x0f\0\0\0\0\0\1\0", 12);
    if (version == 3) empty += Le32(Crc32(AsBytes(empty)));
    empty += std::string(100, 'x');
    const std::string alone = sample.header + empty + sample.end_marker;
    EXPECT_EQ(CutFile(alone, StoredBlock(""), {{"chr1"}}).value_or(""),
              sample.header + sample.end_marker);

    for (size_t place = 0; place < 3; ++place) {
      const auto cut = [&](const std::string& unlisted, const char* region) {
        std::string file = sample.header;
        std::string index;
        for (size_t i = 0; i < 3; ++i) {
          if (i == place) file += unlisted;
          if (i < 2) index += fmt::format("{}\t1\t10\t{}\t1\t1\n", i, file.size());
          file += i < 2 ? sample.containers[i] : sample.end_marker;
        }
        return CutFile(file, index, {{region}});
      };
      EXPECT_EQ(cut(empty + empty, ".").value_or(""), sample.file);
      EXPECT_EQ(cut(empty + empty, "chr1").value_or(""),
                sample.header + sample.containers[0] + sample.end_marker);
      for (const char* region : {".", "chr1"}) {
        EXPECT_TRUE(Fails(cut(empty + sample.containers[0], region), Reason::kInvalidArgument,
                          "does not fit"));
      }
    }
  }
}

TEST(Cram, RefusesAnIndexThatDoesNotFit) {
  const std::string filler(200, 'x');
  for (const int version : {2, 3}) {
    const auto make = [&](const std::vector<Feature>& features) {
      return CramSample(static_cast<uint8_t>(version), features);
    };
    const CramSample sample = make({{0, 0, 9, filler}, {2, 0, 9, filler}});
    for (const std::string& index : {StoredBlock(""), make({{0, 0, 9, filler}}).index,
                                     make({{0, 0, 9, filler + "x"}, {2, 0, 9, filler}}).index,
                                     make({{2, 0, 9, filler}, {3, 0, 9, filler}}).index,
                                     make({{0, 0, 9, filler}, {6, 0, 9, filler}}).index,
                                     sample.index.substr(sample.index.find('\n'))}) {
      EXPECT_TRUE(
          Fails(CutFile(sample.file, index, {{"chr2"}}), Reason::kInvalidArgument, "does not fit"))
          << index;
    }
    EXPECT_TRUE(
        Fails(CutFile(sample.file.substr(0, sample.file.size() - 50), sample.index, {{"chr1"}}),
              Reason::kInvalidArgument, "cut short"));
    EXPECT_TRUE(Fails(CutFile(sample.file, "0\t1\t2\n", {{"chr1"}}), Reason::kMalformed, "six"));
  }
  const CramSample future(4, {{}});
  EXPECT_TRUE(
      Fails(CutFile(future.file, future.index, {{"chr1"}}), Reason::kUnsupported, "CRAM 4"));
}

}  // namespace
}  // namespace histone::genomics
