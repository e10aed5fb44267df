#include "base/ranges.h"

#include <algorithm>
#include <optional>

#include "base/text.h"

namespace histone {

StatusOr<Range> ParseRange(std::string_view text) {
  const size_t dash = text.find('-');
  if (dash != std::string_view::npos) {
    const std::string_view end_text = Trim(text.substr(dash + 1));
    const std::optional<uint64_t> begin = ParseSize(Trim(text.substr(0, dash)));
    const std::optional<uint64_t> end = end_text.empty() ? kNoEnd : ParseSize(end_text);
    if (begin && end && *begin <= *end) return Range{*begin, *end};
  }
  return Error(
      Reason::kInvalidArgument,
      "{} is not a range; write START-END in bytes, counting from 0 and leaving END out "
      "(0-100 is the first 100 bytes, and 1MiB-2MiB the second MiB), or START- for the rest",
      Quoted(text));
}

StatusOr<Ranges> Normalize(Ranges any_order) {
  std::ranges::sort(any_order, {}, &Range::begin);
  Ranges ranges;
  for (const Range& range : any_order) {
    if (range.end < range.begin) {
      return Error(Reason::kInvalidArgument, "the range {}-{} ends before it begins", range.begin,
                   range.end);
    }
    Extend(ranges, range);
  }
  return ranges;
}

void Extend(Ranges& ranges, Range range) {
  if (range.begin >= range.end) return;
  if (!ranges.empty() && range.begin <= ranges.back().end) {
    ranges.back().end = std::max(ranges.back().end, range.end);
  } else {
    ranges.push_back(range);
  }
}

Ranges Clip(const Ranges& ranges, uint64_t end) {
  Ranges clipped;
  for (const Range& range : ranges) Extend(clipped, {range.begin, std::min(range.end, end)});
  return clipped;
}

Ranges Compose(const Ranges& runs, const Ranges& wanted) {
  Ranges composed;
  auto run = runs.begin();
  auto want = wanted.begin();
  uint64_t run_start = 0;  // Where `run` begins in the concatenation.
  while (run != runs.end() && want != wanted.end()) {
    const uint64_t run_end = run_start + run->size();
    const uint64_t begin = std::max(want->begin, run_start);
    const uint64_t end = std::min(want->end, run_end);
    if (begin < end) {
      Extend(composed, {run->begin + (begin - run_start), run->begin + (end - run_start)});
    }
    if (want->end <= run_end) {
      ++want;
    } else {
      run_start = run_end;
      ++run;
    }
  }
  return composed;
}

uint64_t TotalSize(const Ranges& ranges) {
  uint64_t total = 0;
  for (const Range& range : ranges) total += range.size();
  return total;
}

Status CheckWithin(const Ranges& ranges, uint64_t size) {
  if (ranges.empty() || ranges.front().begin < size || ranges.front() == Range{}) return OkStatus();
  return Error(Reason::kEmptySelection,
               "the range from byte {} selects nothing: the content has {} bytes, counted from 0; "
               "if it should have more, the file was cut short",
               ranges.front().begin, size);
}

std::optional<std::string> WarningPastEnd(const Ranges& ranges, uint64_t size) {
  if (ranges.empty()) return std::nullopt;
  const Range& last = ranges.back();
  if ((last.end == kNoEnd ? last.begin : last.end) <= size) return std::nullopt;
  return fmt::format(
      "a range reaches past the end of the content, which has {} bytes; if it should have more, "
      "the file was cut short",
      size);
}

}  // namespace histone
