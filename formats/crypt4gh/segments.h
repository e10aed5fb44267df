#ifndef HISTONE_FORMATS_CRYPT4GH_SEGMENTS_H_
#define HISTONE_FORMATS_CRYPT4GH_SEGMENTS_H_

#include <cstdint>

#include "crypto/chacha20_poly1305.h"
#include "formats/crypt4gh/contents.h"
#include "formats/stream.h"

// The segments of a Crypt4GH body: where they lie, and their cipher.
namespace histone::formats::crypt4gh {

inline constexpr size_t kSegmentSize = 64 * kKiB;
inline constexpr size_t kSealedSegmentSize = kSegmentSize + crypto::kBoxOverhead;

// What follows from a body's length.
class BodyLayout {
 public:
  // Refuses a length that no body has.
  static StatusOr<BodyLayout> Of(uint64_t body_size);

  uint64_t segment_count() const { return full_segments() + (ends_short() ? 1 : 0); }
  uint64_t plain_size() const { return body_size_ - segment_count() * crypto::kBoxOverhead; }
  bool ends_short() const { return body_size_ % kSealedSegmentSize != 0; }

  // For a run of segment indexes: its bytes in the body, and its bytes in the plaintext.
  Range BodyBytes(Range segments) const;
  Range PlainBytes(Range segments) const;

 private:
  explicit BodyLayout(uint64_t body_size) : body_size_(body_size) {}
  uint64_t full_segments() const { return body_size_ / kSealedSegmentSize; }

  uint64_t body_size_;
};

// The indexes of the segments that hold these runs of plaintext, none of which is open-ended.
Ranges SegmentsHolding(const Ranges& runs);

// The error for a method 1 body that does not end on a short segment.
Status MissingFinalSegment();

// Opens segments with whichever data key fits, starting from the one that fitted last.
class SegmentOpener {
 public:
  // `contents` must outlive the opener. With `header_size`, errors count from the file's start too.
  explicit SegmentOpener(const Contents& contents, uint64_t header_size = 0)
      : contents_(contents), header_size_(header_size) {}

  // `plain` is crypto::kBoxOverhead shorter than `sealed`, and is left zeroed on failure.
  Status Open(uint64_t index, ByteView sealed, MutableByteView plain);

 private:
  const Contents& contents_;
  uint64_t header_size_;
  size_t last_key_ = 0;
  // Since the last seek backwards.
  uint64_t last_index_ = 0;
  uint64_t opened_ = 0;
  uint64_t failed_trials_ = 0;
};

void SealSegment(DataMethod method, const DataKey& key, uint64_t index, ByteView plain,
                 MutableByteView sealed);

// Cuts a body, or chosen segments of it joined, back into numbered segments.
class SegmentSplitter {
 public:
  using Take = absl::FunctionRef<Status(uint64_t index, ByteView sealed)>;

  // For a whole body of unknown length.
  SegmentSplitter() : indexes_{Range{}} {}
  SegmentSplitter(const BodyLayout& layout, Ranges indexes);

  Status Feed(ByteView bytes, Take take);
  // Hands over the last segment if it is short. Refuses input that ends too soon.
  Status Finish(Take take);

  // What a caller must send, as offsets into the body. Empty for a whole body.
  const Ranges& body_ranges() const { return body_ranges_; }

 private:
  uint64_t NextIndex();

  Blocks blocks_{kSealedSegmentSize};
  Ranges indexes_;
  size_t run_ = 0;
  Ranges body_ranges_;
  std::optional<uint64_t> bytes_to_come_;
};

}  // namespace histone::formats::crypt4gh

#endif  // HISTONE_FORMATS_CRYPT4GH_SEGMENTS_H_
