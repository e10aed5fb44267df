#ifndef HISTONE_FORMATS_CRYPT4GH_ORDER_DIGEST_H_
#define HISTONE_FORMATS_CRYPT4GH_ORDER_DIGEST_H_

#include <array>
#include <bitset>
#include <map>
#include <optional>

#include "base/mutex.h"
#include "crypto/hash.h"
#include "formats/crypt4gh/segments.h"

// The SHA-256 of a body's marks, which are each segment's nonce and tag. A tag vouches for its
// segment, so this shows the order to all who lack the data key, for 28 bytes in 64 KiB.
namespace histone::formats::crypt4gh {

// For a body that comes in order, and whose length is known only at its end.
class StreamedOrderDigest final : public Stream {
 public:
  Status Write(ByteView bytes) override;
  Status Finish() override;
  // After Finish().
  const Bytes& digest() const { return digest_; }

 private:
  Status Add(ByteView sealed);

  Blocks segments_{kSealedSegmentSize};
  crypto::Hasher hasher_{crypto::HashKind::kSha256};
  Bytes digest_;
};

// For a body of known length that is read roughly in order, as by several threads. Thread-safe.
class OrderDigest {
 public:
  explicit OrderDigest(uint64_t body_size) : body_size_(body_size) {}

  // Takes whatever marks lie in these bytes of the body.
  void Note(uint64_t offset, ByteView bytes);
  // Up to here, no mark is missing.
  uint64_t position() const;
  // Nothing unless every mark has come. Call it once.
  std::optional<Bytes> Finish();

 private:
  struct Marks {
    std::array<uint8_t, crypto::kBoxOverhead> bytes{};
    std::bitset<crypto::kBoxOverhead> seen;
  };

  const uint64_t body_size_;
  mutable Mutex mutex_;
  crypto::Hasher hasher_ ABSL_GUARDED_BY(mutex_){crypto::HashKind::kSha256};
  uint64_t next_index_ ABSL_GUARDED_BY(mutex_) = 0;
  // Those that wait for an earlier segment's.
  std::map<uint64_t, Marks> early_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace histone::formats::crypt4gh

#endif  // HISTONE_FORMATS_CRYPT4GH_ORDER_DIGEST_H_
