#include "genomics/window.h"

namespace histone::genomics {
namespace {

// Past these, the rest of a very long record is compressed again rather than held twice.
constexpr size_t kMaxOriginalsSize = 4 * kMiB;
constexpr size_t kMaxOriginals = 4096;
// A block that exceeds its content by more than this is padded, and not worth copying.
constexpr size_t kMaxOverhead = 256;

}  // namespace

Status Window::Add(ByteView block) {
  const uint64_t before = end();
  RETURN_IF_ERROR(InflateBlock(inflater_, block, content_));
  if (end() == before) return OkStatus();
  if (originals_.size() + block.size() <= kMaxOriginalsSize && held_.size() < kMaxOriginals) {
    held_.push_back({end(), block.size()});
    return originals_.Append(block);
  }
  // Joined so that tiny blocks cannot make the list long, but never into more than one block holds.
  const size_t count = held_.size();
  if (held_.back().original_size == 0 && end() - held_[count - 2].end <= kMaxBlockSize) {
    held_.pop_back();
  }
  held_.push_back({end(), 0});
  return OkStatus();
}

Status Window::Release(uint64_t position) {
  uint64_t at = begin_;
  size_t original_at = 0;
  auto kept = kept_.begin();
  for (; !held_.empty() && held_.front().end <= position; held_.pop_front()) {
    const Held& block = held_.front();
    const bool is_copyable =
        block.original_size > 0 && block.original_size <= block.end - at + kMaxOverhead;
    if (is_copyable && kept != kept_.end() && kept->begin <= at && kept->end >= block.end) {
      RETURN_IF_ERROR(writer_.Copy(originals_.bytes().subspan(original_at, block.original_size)));
    } else {
      for (auto part = kept; part != kept_.end() && part->begin < block.end; ++part) {
        const uint64_t from = std::max(part->begin, at);
        RETURN_IF_ERROR(writer_.Compress(From(from).first(std::min(part->end, block.end) - from)));
      }
    }
    while (kept != kept_.end() && kept->end <= block.end) ++kept;
    at = block.end;
    original_at += block.original_size;
  }
  kept_.erase(kept_.begin(), kept);
  originals_.DropFront(original_at);
  content_.DropFront(at - begin_);
  begin_ = at;
  return OkStatus();
}

}  // namespace histone::genomics
