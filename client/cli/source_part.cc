#include "client/cli/source_part.h"

#include <algorithm>

#include "base/ranges.h"

namespace histone::cli {

StatusOr<size_t> SourcePart::Read(MutableByteView buffer, std::stop_token stop) {
  while (true) {
    const bool skips = position_ < range_.begin;
    const uint64_t left = (skips ? range_.begin : range_.end.value_or(kNoEnd)) - position_;
    if (left == 0) return 0;
    ASSIGN_OR_RETURN(const size_t count,
                     whole_.Read(buffer.first(std::min<uint64_t>(buffer.size(), left)), stop));
    position_ += count;
    if (!skips || count == 0) return count;
  }
}

std::optional<uint64_t> SourcePart::size() const {
  const std::optional<uint64_t> all = whole_.size();
  if (!all) return std::nullopt;
  return std::min(*all, range_.end.value_or(kNoEnd)) - std::min(*all, range_.begin);
}

StatusOr<size_t> SourcePart::ReadAt(uint64_t offset, MutableByteView buffer, std::stop_token stop) {
  const uint64_t all = size().value_or(0);
  if (offset >= all) return 0;
  return whole_.ReadAt(range_.begin + offset,
                       buffer.first(std::min<uint64_t>(buffer.size(), all - offset)),
                       std::move(stop));
}

StatusOr<std::optional<std::string>> SourcePart::Conclude() const {
  const Ranges wanted = {{range_.begin, range_.end.value_or(kNoEnd)}};
  const uint64_t size = whole_.size().value_or(position_);
  RETURN_IF_ERROR(CheckWithin(wanted, size));
  return WarningPastEnd(wanted, size);
}

}  // namespace histone::cli
