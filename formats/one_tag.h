#ifndef HISTONE_FORMATS_ONE_TAG_H_
#define HISTONE_FORMATS_ONE_TAG_H_

#include <optional>

#include "crypto/aead_stream.h"
#include "formats/limits.h"
#include "formats/spool.h"

// Messages of any length under a single tag, in constant memory.
namespace histone::formats {

// Collects ciphertext and tag. Nothing in it is authentic until the last byte has come, so one pass
// checks the tag and a second releases the plaintext.
class OneTagMessage final : public Sink {
 public:
  OneTagMessage(Workspace& workspace, const Limits& limits)
      : spool_(workspace), max_size_(limits.max_one_tag_size) {}

  Status Write(ByteView bytes) override;

  uint64_t size() const { return spool_.size(); }
  // The last `count` bytes, of which there must be that many.
  StatusOr<Bytes> Tail(size_t count) const;
  // Leaves the last `count` bytes out of the message, for a format that puts a field there.
  void DropTail(size_t count) { dropped_ = count; }

  // Whether the tag is right. `observer` sees the plaintext before that is known, so it may only
  // measure it.
  StatusOr<bool> Check(const crypto::AeadParameters& parameters, Sink* observer = nullptr);

  // Writes the plaintext under the parameters that Check() has just accepted.
  Status Release(Sink& out);

 private:
  StatusOr<bool> Pass(const crypto::AeadParameters& parameters, Sink& out) const;

  Spool spool_;
  const uint64_t max_size_;
  size_t dropped_ = 0;
  std::optional<crypto::AeadParameters> accepted_;
};

// Writes ciphertext as the plaintext comes, and the tag at the end.
class OneTagSealer final : public Stream {
 public:
  OneTagSealer(const crypto::AeadParameters& parameters, const Limits& limits, Sink& out)
      : cipher_(parameters, crypto::AeadStream::Direction::kSeal),
        max_size_(limits.max_one_tag_size),
        out_(out) {}

  Status Write(ByteView bytes) override;
  Status Finish() override;

  // After Finish().
  ByteView tag() const { return tag_; }

 private:
  crypto::AeadStream cipher_;
  const uint64_t max_size_;
  Sink& out_;
  uint64_t size_ = 0;
  std::array<uint8_t, crypto::kTagSize> tag_{};
};

}  // namespace histone::formats

#endif  // HISTONE_FORMATS_ONE_TAG_H_
