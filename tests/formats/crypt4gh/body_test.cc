#include <gtest/gtest.h>

#include "formats/crypt4gh/body_decryptor.h"
#include "formats/crypt4gh/body_encryptor.h"
#include "formats/crypt4gh/splicer.h"
#include "tests/support/formats.h"

namespace histone::formats::crypt4gh {
namespace {

struct Body {
  Contents contents;
  Bytes bytes;
};

Body Seal(DataMethod method, ByteView content) {
  Body body{.contents = {.method = method, .keys = {DataKey::Generate(method)}}};
  BytesSink sealed;
  BodyEncryptor encryptor(method, body.contents.keys[0], sealed);
  EXPECT_TRUE(IsOk(Dice(0).Feed(content, encryptor)));
  body.bytes = sealed.bytes();
  return body;
}

StatusOr<Bytes> Read(const Body& body, const BodyOptions& options = {}) {
  BytesSink content;
  RETURN_IF_ERROR(Dice(1).Feed(body.bytes, *NewBodyDecryptor(body.contents, options, content)));
  return content.bytes();
}

StatusOr<Bytes> ReadPlanned(const Body& body, const BodyOptions& options) {
  BytesSink content;
  ASSIGN_OR_RETURN(const PlannedRead read,
                   PlanBodyRead(body.contents, options, body.bytes.size(), content));
  RETURN_IF_ERROR(Dice(2).Feed(Slice(body.bytes, read.body_ranges), *read.decryptor));
  return content.bytes();
}

StatusOr<Body> Splice(const Body& source, const Ranges& wanted, bool caller_copies = false) {
  ASSIGN_OR_RETURN(const SplicePlan plan, PlanSplice(source.contents, source.bytes.size(), wanted));
  BytesSink out;
  const CopyFromBody copy = [&](Range range) { return out.Write(Slice(source.bytes, {range})); };
  const Splicer splicer = NewSplicer(source.contents, plan, caller_copies ? copy : nullptr, out);
  RETURN_IF_ERROR(Dice(3).Feed(Slice(source.bytes, splicer.body_ranges), *splicer.stream));
  return Body{plan.contents, out.bytes()};
}

// Positions cluster around segment boundaries, where the faults are.
uint64_t Position(Dice& dice, uint64_t size) {
  if (dice.Below(3) == 0) return dice.Below(size + 10);
  return std::max<uint64_t>(dice.Below(size / kSegmentSize + 2) * kSegmentSize + dice.Below(3), 1) -
         1;
}

Ranges RandomRanges(Dice& dice, uint64_t size) {
  Ranges ranges;
  for (uint64_t count = 1 + dice.Below(4); count > 0; --count) {
    const uint64_t a = Position(dice, size);
    const uint64_t b = dice.Below(8) == 0 ? kNoEnd : Position(dice, size);
    ranges.push_back({std::min(a, b), std::max(a, b)});
  }
  return *Normalize(ranges);
}

class EachMethod : public testing::TestWithParam<DataMethod> {};
INSTANTIATE_TEST_SUITE_P(Crypt4ghBody, EachMethod,
                         testing::Values(DataMethod::kPlain, DataMethod::kAead));

TEST_P(EachMethod, RangeReadsEqualSlicing) {
  Dice dice(1);
  for (int round = 0; round < 150; ++round) {
    Bytes content = dice.Content(Position(dice, 4 * kSegmentSize));
    Body body = Seal(GetParam(), content);
    if (dice.Below(2) == 0) {
      const Ranges kept = Clip(RandomRanges(dice, content.size()), 2 * content.size());
      if (kept.empty()) continue;
      body.contents.edit_list = EditListKeeping(kept);
      content = Slice(content, kept);
    }
    const Ranges wanted = RandomRanges(dice, content.size());
    ASSERT_TRUE(Read(body) == StatusOr<Bytes>(content)) << round;
    ASSERT_TRUE(ReadPlanned(body, {}) == StatusOr<Bytes>(content)) << round;
    ASSERT_TRUE(Read(body, {wanted}) == StatusOr<Bytes>(Slice(content, wanted))) << round;
    ASSERT_TRUE(ReadPlanned(body, {wanted}) == StatusOr<Bytes>(Slice(content, wanted))) << round;
  }
}

TEST_P(EachMethod, SplicesOfSplicesEqualSlicing) {
  Dice dice(2);
  for (int round = 0; round < 100; ++round) {
    Bytes content = dice.Content(Position(dice, 7 * kSegmentSize));
    Body body = Seal(GetParam(), content);
    for (int depth = 0; depth < 3; ++depth) {
      const Ranges wanted = RandomRanges(dice, content.size());
      const StatusOr<Body> spliced = Splice(body, wanted, dice.Below(2) == 0);
      content = Slice(content, wanted);
      if (content.empty()) {
        ASSERT_TRUE(Fails(spliced, Reason::kEmptySelection));
        break;
      }
      ASSERT_TRUE(IsOk(spliced));
      body = *spliced;
      ASSERT_TRUE(Read(body, {.authenticate_all = true}) == StatusOr<Bytes>(content)) << round;
    }
  }
}

TEST_P(EachMethod, ReleasesNothingOfADamagedSegment) {
  const Bytes content = Dice(3).Content(3 * kSegmentSize);
  Body body = Seal(GetParam(), content);
  body.bytes[kSealedSegmentSize + 100] ^= 1;
  BytesSink released;
  EXPECT_TRUE(Fails(NewBodyDecryptor(body.contents, {}, released)->Write(body.bytes),
                    Reason::kDamaged, "segment 1 is damaged"));
  EXPECT_TRUE(released.bytes() == Slice(content, {{0, kSegmentSize}}));
}

TEST(Crypt4ghBody, BoundsTheWorkThatManyKeysCanCause) {
  const Bytes content = Dice(8).Content(kSegmentSize);
  Body body;
  for (int i = 0; i < 200; ++i) {
    const Body segment = Seal(DataMethod::kPlain, content);
    body.contents.keys.push_back(segment.contents.keys[0]);
    Append(body.bytes, segment.bytes);
  }
  EXPECT_TRUE(IsOk(Read(body)));
  std::ranges::reverse(body.contents.keys);
  EXPECT_TRUE(Fails(Read(body), Reason::kLimitExceeded, "200 data keys"));
}

TEST(Crypt4ghSplice, FollowsTheWorkedExampleOfTheSpecification) {
  const Contents source{.keys = {DataKey::Generate(DataMethod::kPlain)}};
  const auto plan = PlanSplice(source, 100 * kSealedSegmentSize,
                               {{0, 7853}, {145110, 453039}, {5485074, 5485112}});
  ASSERT_TRUE(IsOk(plan));
  EXPECT_EQ(plan->contents.edit_list, (EditList{0, 7853, 71721, 307929, 51299, 38}));
  EXPECT_TRUE(plan->segments == (Ranges{{0, 1}, {2, 7}, {83, 84}}));
}

TEST_P(EachMethod, OnlyACopyOfEverythingHasNoEditList) {
  const Body source = Seal(GetParam(), Dice(4).Content(3 * kSegmentSize));
  EXPECT_EQ(Splice(source, {{0, kSegmentSize}})->contents.edit_list, (EditList{0, kSegmentSize}));
  EXPECT_EQ(Splice(source, {{0, kNoEnd}})->contents.edit_list, std::nullopt);
}

TEST(Crypt4ghSplice, MakesNoSegmentThatFitsTheMethod1Source) {
  const Body source = Seal(DataMethod::kAead, Dice(5).Content(3 * kSegmentSize));
  StatusOr<Body> spliced = Splice(source, {{0, kSegmentSize}});
  ASSERT_TRUE(IsOk(spliced));
  spliced->contents = source.contents;
  EXPECT_TRUE(Fails(Read(*spliced), Reason::kDamaged, "segment 1"));
}

TEST(Crypt4ghSplice, DoesNotVouchForACutMethod1File) {
  Body cut = Seal(DataMethod::kAead, Dice(6).Content(3 * kSegmentSize));
  cut.bytes.resize(2 * kSealedSegmentSize);
  EXPECT_TRUE(Fails(Splice(cut, {{5, kNoEnd}}), Reason::kCutShort));
  cut.bytes.resize(cut.bytes.size() + crypto::kBoxOverhead);
  EXPECT_TRUE(Fails(Splice(cut, {{5, kNoEnd}}), Reason::kDamaged));
}

}  // namespace
}  // namespace histone::formats::crypt4gh
