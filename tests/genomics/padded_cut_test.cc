#include "genomics/padded_cut.h"

#include <gtest/gtest.h>

#include "genomics/cram.h"
#include "genomics/padder.h"
#include "tests/genomics/helpers.h"

namespace histone::genomics {
namespace {

// All that a caller sees: what is read, and how much has come after each piece of it.
struct WatchedCut final : formats::Sink {
  WatchedCut(std::string_view file, std::string_view index, const Selection& selection)
      : content(file) {
    status = CutPadded(content, AsBytes(index), selection, kStranger, *this).status();
  }
  Status Write(ByteView more) override {
    bytes += AsText(more);
    come[content.taken] = bytes.size();
    return OkStatus();
  }

  TestContent content;
  std::string bytes;
  std::map<uint64_t, uint64_t> come;
  Status status;
};

// As htsjdk reads: up to the first empty block.
std::string UpToEmptyBlock(std::string_view file) {
  size_t size = 0;
  for (bool more = true; more;) {
    const ByteView rest = AsBytes(file.substr(size));
    const ByteView block = rest.first(BlockSize(rest).value_or(0));
    more = ContentSizeOf(block) > 0;
    size += block.size();
  }
  return InflateCut(file.substr(0, size)).value_or("not BGZF");
}

// 16 MB, all in one of the finest bins, so that every region reads it all.
std::vector<Feature> CrowdedFeatures() {
  std::vector<Feature> features;
  for (uint64_t at = 0; at < 1600; ++at) {
    features.push_back({0, 2 * at, 2 * at + 1, std::string(10'000, 'a')});
  }
  return features;
}

TEST(PaddedCut, ThePaceAndTheSizeDoNotDependOnWhatIsKept) {
  const Sample sample(Kind::kBam, CrowdedFeatures(), 60'000);
  const std::string index = sample.Index(false);
  const WatchedCut nothing(sample.file(), index, {.intervals = {{"chr1", 1, 2}}});
  EXPECT_TRUE(IsOk(InflateCut(nothing.bytes))) << "only its last block is empty";
  for (const std::vector<Interval>& intervals : std::vector<std::vector<Interval>>{
           {{"chr1", 0, 1}}, {{"chr1", 0, 1400}, {"chr1", 3100, 3200}}, {{"chr1", 0, 3200}}}) {
    const WatchedCut cut(sample.file(), index, {.intervals = intervals});
    ASSERT_TRUE(IsOk(cut.status));
    EXPECT_TRUE(UpToEmptyBlock(cut.bytes) == sample.Expected(intervals));
    EXPECT_TRUE(cut.content.reads == nothing.content.reads);
    EXPECT_TRUE(cut.come == nothing.come);
    EXPECT_GT(cut.come.size(), 200);
  }
}

TEST(PaddedCut, ACramWhoseIndexClaimsTooMuchKeepsThePace) {
  const CramSample sample(3, CrowdedFeatures());
  std::string index;
  uint64_t offset = sample.header.size();
  for (const std::string& container : sample.containers) {
    index += fmt::format("0\t1\t9999\t{}\t1\t1\n", offset);
    offset += container.size();
  }
  const WatchedCut all(sample.file, index, {{"chr1"}});
  const WatchedCut some(sample.file, index, {{"chr1:1-1400", "chr1:3100-3200"}});
  ASSERT_TRUE(IsOk(all.status));
  EXPECT_TRUE(all.bytes.starts_with(sample.file));
  EXPECT_TRUE(all.come == some.come);
}

TEST(PaddedCut, APaddedResultCanBeCutAgain) {
  const std::vector<Feature> features = {{0, 5, 6}, {0, 9, 10}};
  const Sample bam(Kind::kBam, features, 60'000);
  const CramSample cram(3, features);
  formats::BytesSink blocks;
  formats::BytesSink containers;
  ASSERT_TRUE(IsOk(WriteEndBlocks(kMiB, blocks)));
  ASSERT_TRUE(IsOk(WriteEndContainers(3, kMiB, containers)));
  EXPECT_EQ(CutContent(bam.file() + ToString(blocks.bytes()), bam.Index(false), {{"chr1"}}),
            bam.content());
  EXPECT_TRUE(CutFile(cram.file + ToString(containers.bytes()), cram.index, {{"chr1"}}) ==
              StatusOr<std::string>(cram.file));
}

TEST(Padder, PacesAHundredGigabytesInFixedMemory) {
  constexpr uint64_t kSize = 100'000'000'000;
  struct : formats::Workspace {
    Status Reserve(uint64_t size) override {
      reserved += size;
      return OkStatus();
    }
    uint64_t reserved = 0;
  } workspace;
  struct : formats::Sink {
    Status Write(ByteView bytes) override {
      size += bytes.size();
      return OkStatus();
    }
    uint64_t size = 0;
  } out;
  Padder padder(kSize, workspace, out);
  ASSERT_TRUE(IsOk(padder.Open()));
  const std::string block = StoredBlock(std::string(60'000, 'a'));
  while (padder.holds_all()) ASSERT_TRUE(IsOk(padder.Write(AsBytes(block))));
  padder.Rewind(kSize);
  // The worst case: nothing more is kept. What is in hand must last at the rate of this sample.
  ASSERT_TRUE(IsOk(padder.PadTo(64 * kMiB)));
  EXPECT_EQ(out.size, 64 * kMiB);
  EXPECT_LT(workspace.reserved, 12 * kMiB);

  ASSERT_TRUE(IsOk(padder.Finish(0, 1)));
  const uint64_t in_hand = out.size - 64 * kMiB;
  EXPECT_GT(in_hand * 65'000, kSize - 64 * kMiB);
}

}  // namespace
}  // namespace histone::genomics
