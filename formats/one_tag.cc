#include "formats/one_tag.h"

#include <algorithm>

namespace histone::formats {
namespace {

using crypto::AeadStream;
using crypto::kTagSize;

constexpr size_t kPieceSize = 64 * kKiB;
// The tag, and the 24-byte field that may follow it.
constexpr size_t kLongestEnding = kTagSize + 24;

Status TooLong(uint64_t limit) {
  return LimitExceeded("a message under one tag (use a streamed format)", "max_one_tag_size",
                       limit);
}

class Discard final : public Sink {
 public:
  Status Write(ByteView /*bytes*/) override { return OkStatus(); }
};

}  // namespace

Status OneTagMessage::Write(ByteView bytes) {
  if (size() + bytes.size() > max_size_ + kLongestEnding) return TooLong(max_size_);
  return spool_.Write(bytes);
}

StatusOr<Bytes> OneTagMessage::Tail(size_t count) const {
  Bytes tail(count);
  RETURN_IF_ERROR(spool_.ReadAt(size() - count, tail));
  return tail;
}

StatusOr<bool> OneTagMessage::Check(const crypto::AeadParameters& parameters, Sink* observer) {
  accepted_.reset();
  if (size() < dropped_ + kTagSize) return false;
  if (size() - dropped_ - kTagSize > max_size_) return TooLong(max_size_);
  Discard discard;
  ASSIGN_OR_RETURN(const bool authentic,
                   Pass(parameters, observer != nullptr ? *observer : discard));
  if (authentic) accepted_ = parameters;
  return authentic;
}

Status OneTagMessage::Release(Sink& out) {
  if (!accepted_) return Error(Reason::kInternal, "a message was about to be released unchecked");
  ASSIGN_OR_RETURN(const bool authentic, Pass(*accepted_, out));
  return authentic ? OkStatus()
                   : Error(Reason::kIo,
                           "the server's spool changed; discard the output and check "
                           "the server's disk");
}

StatusOr<bool> OneTagMessage::Pass(const crypto::AeadParameters& parameters, Sink& out) const {
  AeadStream cipher(parameters, AeadStream::Direction::kOpen);
  const uint64_t end = size() - dropped_ - kTagSize;
  for (uint64_t offset = 0; offset < end; offset += kPieceSize) {
    RETURN_IF_ERROR(out.WriteInPlace(std::min<uint64_t>(kPieceSize, end - offset),
                                     [&](MutableByteView piece) -> Status {
                                       RETURN_IF_ERROR(spool_.ReadAt(offset, piece));
                                       cipher.Update(piece, piece);
                                       return OkStatus();
                                     }));
  }
  std::array<uint8_t, kTagSize> tag{};
  RETURN_IF_ERROR(spool_.ReadAt(end, tag));
  return cipher.CheckTag(tag);
}

Status OneTagSealer::Write(ByteView bytes) {
  size_ += bytes.size();
  if (size_ > max_size_) return TooLong(max_size_);
  while (!bytes.empty()) {
    const ByteView piece = TakeUpTo(bytes, kPieceSize);
    RETURN_IF_ERROR(out_.WriteInPlace(piece.size(), [&](MutableByteView sealed) {
      cipher_.Update(piece, sealed);
      return OkStatus();
    }));
  }
  return OkStatus();
}

Status OneTagSealer::Finish() {
  tag_ = cipher_.MakeTag();
  return out_.Write(tag_);
}

}  // namespace histone::formats
