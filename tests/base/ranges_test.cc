#include "base/ranges.h"

#include <gtest/gtest.h>

#include <random>
#include <set>

#include "tests/support/status.h"

namespace histone {
namespace {

// The model: a set of ranges is the offsets in it.
using Offsets = std::set<uint64_t>;

Offsets OffsetsOf(const Ranges& ranges) {
  Offsets offsets;
  for (const Range& range : ranges) {
    for (uint64_t i = range.begin; i < range.end; ++i) offsets.insert(i);
  }
  return offsets;
}

Ranges RangesOf(const Offsets& offsets) {
  Ranges ranges;
  for (const uint64_t offset : offsets) {
    if (ranges.empty() || ranges.back().end != offset) ranges.push_back({offset, offset});
    ++ranges.back().end;
  }
  return ranges;
}

Ranges RandomRanges(std::mt19937& random) {
  Ranges ranges(random() % 7);
  for (Range& range : ranges) {
    range.begin = random() % 50;
    range.end = range.begin + random() % 12;
  }
  return ranges;
}

TEST(Ranges, AgreeWithTheModel) {
  std::mt19937 random(1);
  for (int round = 0; round < 2000; ++round) {
    const Ranges any_order = RandomRanges(random);
    const Offsets offsets = OffsetsOf(any_order);
    const Ranges runs = Normalize(any_order).value();
    ASSERT_EQ(runs, RangesOf(offsets)) << round;
    ASSERT_EQ(TotalSize(runs), offsets.size()) << round;

    const uint64_t end = random() % 70;
    ASSERT_EQ(Clip(runs, end), RangesOf({offsets.begin(), offsets.lower_bound(end)})) << round;

    const Offsets wanted = OffsetsOf(RandomRanges(random));
    Offsets composed;
    for (uint64_t position = 0; const uint64_t offset : offsets) {
      if (wanted.contains(position++)) composed.insert(offset);
    }
    ASSERT_EQ(Compose(runs, RangesOf(wanted)), RangesOf(composed)) << round;
  }
}

TEST(Ranges, OpenEndsStayOpen) {
  EXPECT_EQ(Compose({{2, 4}, {10, kNoEnd}}, {{1, kNoEnd}}), (Ranges{{3, 4}, {10, kNoEnd}}));
  EXPECT_EQ(Compose({{10, kNoEnd}}, {{kNoEnd - 5, kNoEnd}}), Ranges());
  EXPECT_EQ(SaturatingAdd(kNoEnd - 1, 2), kNoEnd);
}

TEST(Ranges, Parsing) {
  EXPECT_EQ(ParseRange("10-20").value(), (Range{10, 20}));
  EXPECT_EQ(ParseRange(" 7 - ").value(), (Range{7, kNoEnd}));
  for (const char* text : {"", "10", "-5", "5-4", "1-2-3", "a-b", "0-18446744073709551616"}) {
    EXPECT_TRUE(Fails(ParseRange(text), Reason::kInvalidArgument, "is not a range")) << text;
  }
  EXPECT_TRUE(Fails(Normalize({{5, 4}}), Reason::kInvalidArgument, "ends before it begins"));
}

}  // namespace
}  // namespace histone
