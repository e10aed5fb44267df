#include "formats/crypt4gh/order_digest.h"

#include <algorithm>

namespace histone::formats::crypt4gh {

Status StreamedOrderDigest::Write(ByteView bytes) {
  return segments_.Feed(bytes, [this](ByteView sealed) { return Add(sealed); });
}

Status StreamedOrderDigest::Finish() {
  if (segments_.rest().size() >= crypto::kBoxOverhead) RETURN_IF_ERROR(Add(segments_.rest()));
  digest_ = hasher_.Finish();
  return OkStatus();
}

Status StreamedOrderDigest::Add(ByteView sealed) {
  hasher_.Update(sealed.first(crypto::kNonceSize));
  hasher_.Update(sealed.last(crypto::kTagSize));
  return OkStatus();
}

void OrderDigest::Note(uint64_t offset, ByteView bytes) {
  // 4 GiB of body. It bounds the memory of a read that skips a segment for good.
  constexpr uint64_t kFurthestAhead = 65'536;
  const uint64_t end = std::min(offset + bytes.size(), body_size_);
  const MutexLock lock(mutex_);
  for (uint64_t index = std::max(offset / kSealedSegmentSize, next_index_);
       index * kSealedSegmentSize < end && index < next_index_ + kFurthestAhead; ++index) {
    const uint64_t begin = index * kSealedSegmentSize;
    const uint64_t size = std::min<uint64_t>(kSealedSegmentSize, body_size_ - begin);
    if (size < crypto::kBoxOverhead) break;
    Marks& marks = early_[index];
    for (size_t i = 0; i < crypto::kBoxOverhead; ++i) {
      const uint64_t at = begin + i + (i < crypto::kNonceSize ? 0 : size - crypto::kBoxOverhead);
      if (at < offset || at >= end) continue;
      marks.bytes[i] = bytes[at - offset];
      marks.seen.set(i);
    }
    while (!early_.empty() && early_.begin()->first == next_index_ &&
           early_.begin()->second.seen.all()) {
      hasher_.Update(early_.extract(next_index_++).mapped().bytes);
    }
    index = std::max(index + 1, next_index_) - 1;
  }
}

uint64_t OrderDigest::position() const {
  const MutexLock lock(mutex_);
  return std::min(next_index_ * kSealedSegmentSize, body_size_);
}

std::optional<Bytes> OrderDigest::Finish() {
  if (position() < body_size_) return std::nullopt;
  const MutexLock lock(mutex_);
  return hasher_.Finish();
}

}  // namespace histone::formats::crypt4gh
