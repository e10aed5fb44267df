#ifndef HISTONE_FORMATS_CRYPT4GH_BODY_ENCRYPTOR_H_
#define HISTONE_FORMATS_CRYPT4GH_BODY_ENCRYPTOR_H_

#include <utility>

#include "formats/crypt4gh/segments.h"

namespace histone::formats::crypt4gh {

// Seals content into segments. Under method 0, empty content makes no segment.
class BodyEncryptor final : public Stream {
 public:
  BodyEncryptor(DataMethod method, DataKey key, Sink& out)
      : method_(method), key_(std::move(key)), out_(out) {}

  Status Write(ByteView bytes) override {
    return blocks_.Feed(bytes, [this](ByteView plain) { return Seal(plain); });
  }

  Status Finish() override {
    const bool needs_last = !blocks_.rest().empty() || method_ == DataMethod::kAead;
    return needs_last ? Seal(blocks_.rest()) : OkStatus();
  }

  const DataKey& key() const { return key_; }

  // For sealing the first segments elsewhere, on any threads, before anything is written here.
  void SealApart(uint64_t index, ByteView plain, MutableByteView sealed) const {
    SealSegment(method_, key_, index, plain, sealed);
  }
  void SkipTo(uint64_t index) { index_ = index; }

 private:
  Status Seal(ByteView plain) {
    return out_.WriteInPlace(plain.size() + crypto::kBoxOverhead, [&](MutableByteView sealed) {
      SealApart(index_++, plain, sealed);
      return OkStatus();
    });
  }

  const DataMethod method_;
  const DataKey key_;
  Sink& out_;
  Blocks blocks_{kSegmentSize};
  uint64_t index_ = 0;
};

}  // namespace histone::formats::crypt4gh

#endif  // HISTONE_FORMATS_CRYPT4GH_BODY_ENCRYPTOR_H_
