#ifndef HISTONE_BASE_RANGES_H_
#define HISTONE_BASE_RANGES_H_

#include <cstdint>
#include <limits>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "base/error.h"

namespace histone {

// As a range's end: up to the end of the data, wherever that is.
inline constexpr uint64_t kNoEnd = std::numeric_limits<uint64_t>::max();

// Zero-based and half-open.
struct Range {
  uint64_t begin = 0;
  uint64_t end = kNoEnd;

  uint64_t size() const { return end - begin; }
  bool operator==(const Range&) const = default;
};

// Ascending, with none empty, overlapping or touching, unless a comment says otherwise.
using Ranges = std::vector<Range>;

constexpr uint64_t SaturatingAdd(uint64_t a, uint64_t b) { return a > kNoEnd - b ? kNoEnd : a + b; }

// "A-B", or "A-" for everything from A on.
StatusOr<Range> ParseRange(std::string_view text);

// The union of ranges given in any order. Refuses one that ends before it begins.
StatusOr<Ranges> Normalize(Ranges any_order);

// Adds a range that begins no earlier than the last one does, merging where they meet.
void Extend(Ranges& ranges, Range range);

// The parts that lie before `end`.
Ranges Clip(const Ranges& ranges, uint64_t end);

// Where the bytes `wanted`, counted along the concatenation of `runs`, lie in the data that `runs`
// were cut from. Linear in the number of ranges.
Ranges Compose(const Ranges& runs, const Ranges& wanted);

uint64_t TotalSize(const Ranges& ranges);

// Refuses ranges which lie wholly past the end of content that is only so long. "From 0 to the
// end" is all of the content, even if that is empty.
Status CheckWithin(const Ranges& ranges, uint64_t size);

// What to say if the last range was cut to such content's end.
std::optional<std::string> WarningPastEnd(const Ranges& ranges, uint64_t size);

}  // namespace histone

#endif  // HISTONE_BASE_RANGES_H_
