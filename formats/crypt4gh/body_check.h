#ifndef HISTONE_FORMATS_CRYPT4GH_BODY_CHECK_H_
#define HISTONE_FORMATS_CRYPT4GH_BODY_CHECK_H_

#include <optional>

#include "formats/body_record.h"
#include "formats/crypt4gh/order_digest.h"

// Data method 0 authenticates each segment, but not their order or number. For a registered file,
// its record does that.
namespace histone::formats::crypt4gh {

Status CheckBodySize(const BodyRecord& record, uint64_t body_size);
Status CheckBodyDigest(const BodyRecord& record, ByteView digest);

// Compares one read of a body with its record: the size always, and the digest if the read turns
// out to be whole. Bytes may come again, and those after a gap count only for the order digest.
// Thread-safe.
class BodyCheck {
 public:
  explicit BodyCheck(BodyRecord record);

  const BodyRecord& record() const { return record_; }

  void Note(uint64_t offset, ByteView body);
  void NoteContent(uint64_t offset, ByteView content);
  // For a digest of the body: how much of it has come without a gap.
  uint64_t position() const;

  // Call it once. The content's length is needed only for a digest of the content.
  Status Finish(uint64_t body_size, uint64_t content_size = kNoEnd);

 private:
  void Hash(uint64_t offset, ByteView bytes);

  const BodyRecord record_;
  // One of these serves.
  std::optional<OrderDigest> order_;
  mutable Mutex mutex_;
  std::optional<crypto::Hasher> hasher_ ABSL_GUARDED_BY(mutex_);
  uint64_t hashed_size_ ABSL_GUARDED_BY(mutex_) = 0;
};

}  // namespace histone::formats::crypt4gh

#endif  // HISTONE_FORMATS_CRYPT4GH_BODY_CHECK_H_
