#include "formats/crypt4gh/segments.h"

#include <algorithm>
#include <limits>
#include <utility>

#include "absl/container/inlined_vector.h"
#include "formats/damage.h"

namespace histone::formats::crypt4gh {
namespace {

// On average. Keys that are listed in the order of their use need about one.
constexpr uint64_t kMostTrialsPerSegment = 64;

// Method 0 has none. The sum wraps around, as the format intends.
absl::InlinedVector<uint8_t, sizeof(uint64_t)> AssociatedData(DataMethod method, const DataKey& key,
                                                              uint64_t index) {
  const auto bytes = LittleEndian<uint64_t>(key.sequence + index);
  return {bytes.begin(), method == DataMethod::kAead ? bytes.end() : bytes.begin()};
}

Status CutShortSegment() {
  return Error(Reason::kCutShort,
               "the file is cut short: it ends in less than a segment's {} bytes of overhead, "
               "unless bytes were added to its end; fetch it again",
               crypto::kBoxOverhead);
}

}  // namespace

StatusOr<BodyLayout> BodyLayout::Of(uint64_t body_size) {
  if (body_size > std::numeric_limits<int64_t>::max()) {
    return Error(Reason::kInvalidArgument, "no file has a body of {} bytes", body_size);
  }
  const uint64_t last = body_size % kSealedSegmentSize;
  if (last > 0 && last < crypto::kBoxOverhead) return CutShortSegment();
  return BodyLayout(body_size);
}

Range BodyLayout::BodyBytes(Range segments) const {
  return {segments.begin * kSealedSegmentSize,
          std::min(segments.end * kSealedSegmentSize, body_size_)};
}

Range BodyLayout::PlainBytes(Range segments) const {
  return {segments.begin * kSegmentSize, std::min(segments.end * kSegmentSize, plain_size())};
}

Ranges SegmentsHolding(const Ranges& runs) {
  Ranges segments;
  for (const Range& run : runs) {
    Extend(segments, {run.begin / kSegmentSize, (run.end - 1) / kSegmentSize + 1});
  }
  return segments;
}

Status MissingFinalSegment() {
  return Error(Reason::kCutShort,
               "the file is cut short: its final segment is missing; fetch it again");
}

Status SegmentOpener::Open(uint64_t index, ByteView sealed, MutableByteView plain) {
  if (index <= last_index_) failed_trials_ = opened_ = 0;
  last_index_ = index;
  ++opened_;
  for (size_t tried = 0; tried < contents_.keys.size(); ++tried, ++failed_trials_) {
    if (failed_trials_ > 2 * contents_.keys.size() + kMostTrialsPerSegment * opened_) {
      return Error(Reason::kLimitExceeded,
                   "the file has {} data keys in no useful order, which is over the limit of {} "
                   "tries for each segment",
                   contents_.keys.size(), kMostTrialsPerSegment);
    }
    const DataKey& key = contents_.keys[last_key_];
    if (crypto::OpenBox(key.key, AssociatedData(contents_.method, key, index), sealed, plain)) {
      return OkStatus();
    }
    last_key_ = (last_key_ + 1) % contents_.keys.size();
  }
  return Error(
      Reason::kDamaged, "segment {} is damaged{} (at byte {} of the body); {}", index,
      sealed.size() < kSealedSegmentSize ? " or cut short" : "", index * kSealedSegmentSize,
      ExplainDamage(sealed, index * kSealedSegmentSize, header_size_)
          .value_or("restore the file from a good copy, or check that this header belongs to it"));
}

void SealSegment(DataMethod method, const DataKey& key, uint64_t index, ByteView plain,
                 MutableByteView sealed) {
  crypto::SealBox(key.key, AssociatedData(method, key, index), plain, sealed);
}

SegmentSplitter::SegmentSplitter(const BodyLayout& layout, Ranges indexes)
    : indexes_(std::move(indexes)) {
  for (const Range& run : indexes_) Extend(body_ranges_, layout.BodyBytes(run));
  bytes_to_come_ = TotalSize(body_ranges_);
}

Status SegmentSplitter::Feed(ByteView bytes, Take take) {
  if (bytes_to_come_) {
    if (bytes.size() > *bytes_to_come_) {
      return Error(Reason::kInvalidArgument, "more data came than the read plan asked for");
    }
    *bytes_to_come_ -= bytes.size();
  }
  return blocks_.Feed(bytes, [&](ByteView sealed) { return take(NextIndex(), sealed); });
}

Status SegmentSplitter::Finish(Take take) {
  if (const uint64_t missing = bytes_to_come_.value_or(0); missing > 0) {
    return Error(Reason::kCutShort, "the data is cut short: {} bytes of the read plan never came",
                 missing);
  }
  if (blocks_.rest().empty()) return OkStatus();
  if (blocks_.rest().size() < crypto::kBoxOverhead) return CutShortSegment();
  return take(NextIndex(), blocks_.rest());
}

uint64_t SegmentSplitter::NextIndex() {
  if (indexes_[run_].size() == 0) ++run_;
  return indexes_[run_].begin++;
}

}  // namespace histone::formats::crypt4gh
