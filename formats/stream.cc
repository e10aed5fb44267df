#include "formats/stream.h"

#include <algorithm>

namespace histone::formats {

Status Sink::WriteInPlace(size_t size, Filler fill) {
  if (scratch_.size() < size) scratch_ = crypto::Secret(size);
  const MutableByteView space = scratch_.ExposeForWriting().first(size);
  RETURN_IF_ERROR(fill(space));
  return Write(space);
}

Status RangeFilter::Write(ByteView bytes) {
  const uint64_t start = position_;
  const uint64_t end = start + bytes.size();
  for (size_t i = next_; i < wanted_.size() && wanted_[i].begin < end; ++i) {
    const Range part{std::max(wanted_[i].begin, start), std::min(wanted_[i].end, end)};
    RETURN_IF_ERROR(out_.Write(bytes.subspan(part.begin - start, part.size())));
    passed_size_ += part.size();
  }
  SkipTo(end);
  return OkStatus();
}

Status RangeFilter::WriteInPlace(size_t size, Filler fill) {
  const bool wants_all =
      !satisfied() && wanted_[next_].begin <= position_ && position_ + size <= wanted_[next_].end;
  if (!wants_all) return Sink::WriteInPlace(size, fill);
  RETURN_IF_ERROR(out_.WriteInPlace(size, fill));
  passed_size_ += size;
  SkipTo(position_ + size);
  return OkStatus();
}

void RangeFilter::SkipTo(uint64_t position) {
  position_ = std::max(position_, position);
  while (!satisfied() && wanted_[next_].end <= position_) ++next_;
}

bool RangeFilter::WantsAnyOfNext(size_t size) const {
  return !satisfied() && wanted_[next_].begin < position_ + size;
}

Status Blocks::Feed(ByteView bytes, absl::FunctionRef<Status(ByteView block)> take) {
  while (!bytes.empty()) {
    const ByteView piece = bytes.first(std::min(bytes.size(), block_size_ - filled_));
    bytes = bytes.subspan(piece.size());
    if (piece.size() == block_size_) {
      RETURN_IF_ERROR(take(piece));
      continue;
    }
    Keep(piece);
    if (filled_ == block_size_) {
      RETURN_IF_ERROR(take(rest()));
      filled_ = 0;
    }
  }
  return OkStatus();
}

void Blocks::Keep(ByteView bytes) {
  const size_t needed = filled_ + bytes.size();
  if (partial_.size() < needed) {
    crypto::Secret larger(std::min(block_size_, 2 * needed));
    Put(larger.ExposeForWriting(), rest());
    partial_ = std::move(larger);
  }
  Put(partial_.ExposeForWriting().subspan(filled_), bytes);
  filled_ = needed;
}

}  // namespace histone::formats
