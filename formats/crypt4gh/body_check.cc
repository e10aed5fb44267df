#include "formats/crypt4gh/body_check.h"

#include <utility>

namespace histone::formats::crypt4gh {

Status CheckBodySize(const BodyRecord& record, uint64_t body_size) {
  if (record.is_registered && record.empty() && body_size == 0) {
    return Error(
        Reason::kNotWhole,
        "the body is empty, and the server keeps only the header, so give the body; if the "
        "file really is empty, register it again with a checksum to expect");
  }
  if (record.size.value_or(body_size) == body_size) return OkStatus();
  return Error(Reason::kChecksumMismatch,
               "the body has {} bytes, but the body_size of this registered file is {}; {}",
               body_size, record.size.value_or(0),
               body_size == 0
                   ? "the server keeps only the header, so give the body, or restore it "
                     "from a good copy"
                   : "give the body that belongs to it, or restore that from a good copy");
}

Status CheckBodyDigest(const BodyRecord& record, ByteView digest) {
  if (std::ranges::equal(record.digest, digest)) return OkStatus();
  return Error(Reason::kChecksumMismatch,
               "the body is not the one that was registered for this file: whole segments were "
               "moved, repeated or replaced; restore it from a good copy");
}

BodyCheck::BodyCheck(BodyRecord record) : record_(std::move(record)) {
  using Kind = BodyRecord::Kind;
  if (record_.kind == Kind::kOrder) {
    order_.emplace(record_.size.value_or(0));
  } else if (record_.kind != Kind::kNone) {
    hasher_.emplace(record_.kind == Kind::kContentMd5 ? crypto::HashKind::kMd5
                                                      : crypto::HashKind::kSha256);
  }
}

void BodyCheck::Note(uint64_t offset, ByteView body) {
  if (order_) {
    order_->Note(offset, body);
  } else if (record_.digests_body()) {
    Hash(offset, body);
  }
}

void BodyCheck::NoteContent(uint64_t offset, ByteView content) {
  if (record_.digests_content()) Hash(offset, content);
}

void BodyCheck::Hash(uint64_t offset, ByteView bytes) {
  const MutexLock lock(mutex_);
  if (!hasher_ || offset > hashed_size_ || offset + bytes.size() <= hashed_size_) return;
  hasher_->Update(bytes.subspan(hashed_size_ - offset));
  hashed_size_ = offset + bytes.size();
}

uint64_t BodyCheck::position() const {
  if (order_) return order_->position();
  const MutexLock lock(mutex_);
  return hashed_size_;
}

Status BodyCheck::Finish(uint64_t body_size, uint64_t content_size) {
  RETURN_IF_ERROR(CheckBodySize(record_, body_size));
  std::optional<Bytes> digest = order_ ? order_->Finish() : std::nullopt;
  const MutexLock lock(mutex_);
  if (hasher_ && hashed_size_ == (record_.digests_body() ? body_size : content_size)) {
    digest = hasher_->Finish();
  }
  return digest ? CheckBodyDigest(record_, *digest) : OkStatus();
}

}  // namespace histone::formats::crypt4gh
