#include "formats/saltpack/packet_parser.h"

#include <algorithm>
#include <utility>

namespace histone::formats::saltpack {

using crypto::nacl::kTagSize;
using msgpack::Kind;

namespace {

// The buffer grows as the bytes come, so a size that is only claimed costs nothing. It does so in
// long strides that end on the box's size, so little is copied or held twice.
void AddToBox(ByteView piece, size_t filled, Packet& packet) {
  constexpr size_t kStride = 16;
  if (const size_t needed = filled + piece.size(); needed > packet.buffer.size()) {
    size_t size = packet.box_size;
    while (size / kStride >= needed) size /= kStride;
    crypto::Secret larger(size);
    Put(larger.ExposeForWriting(), packet.buffer.Expose().first(filled));
    packet.buffer = std::move(larger);
  }
  Put(packet.buffer.ExposeForWriting().subspan(filled), piece);
}

}  // namespace

Status DamagedPacket(uint64_t number) {
  return Error(Reason::kDamaged,
               "packet {} is damaged: it or the header was altered, or it is out of place; fetch "
               "the file again",
               number);
}

StatusOr<bool> PacketParser::Parse(ByteView& bytes, Packet& packet) {
  while (!bytes.empty()) {
    if (body_left_ > 0) {
      const ByteView piece = TakeUpTo(bytes, body_left_);
      if (in_box_) {
        AddToBox(piece, packet.box_size - body_left_, packet);
      } else if (!destination_.empty()) {
        destination_ = Put(destination_, piece);
      }
      body_left_ -= piece.size();
    } else {
      head_.push_back(bytes.front());
      bytes = bytes.subspan(1);
      ByteCursor in(head_);
      const msgpack::Head head = msgpack::TakeHead(in);
      if (!in.ok()) continue;
      in_box_ = next_ == Field::kBox;
      RETURN_IF_ERROR(TakeValue(head, packet));
      body_left_ = head.body_size;
      head_.clear();
    }
    if (next_ == Field::kExtras && extras_left_ == 0 && body_left_ == 0) {
      packet.number = number_++;
      next_ = Field::kPacket;
      return true;
    }
  }
  return false;
}

Status PacketParser::TakeValue(const msgpack::Head& head, Packet& packet) {
  const bool has_flag = header_.session.version == Version::k2;
  switch (next_) {
    case Field::kPacket: {
      const uint64_t known = has_flag ? 3 : 2;
      if (head.kind != Kind::kArray || head.items < known) break;
      extras_left_ = head.items - known;
      extras_size_ = 0;
      next_ = has_flag ? Field::kFinalFlag : Field::kAuthenticators;
      return OkStatus();
    }
    case Field::kFinalFlag:
      if (head.kind != Kind::kBool) break;
      packet.is_final = head.value != 0;
      next_ = Field::kAuthenticators;
      return OkStatus();
    case Field::kAuthenticators:
      if (head.kind != Kind::kArray || head.items <= header_.index ||
          head.items > limits_.max_header_packets) {
        break;
      }
      authenticator_count_ = head.items;
      authenticators_seen_ = 0;
      next_ = Field::kAuthenticator;
      return OkStatus();
    case Field::kAuthenticator:
      if (head.kind != Kind::kBinary || head.body_size != packet.authenticator.size()) break;
      if (authenticators_seen_ == header_.index) destination_ = packet.authenticator;
      if (++authenticators_seen_ == authenticator_count_) next_ = Field::kBox;
      return OkStatus();
    case Field::kBox:
      if (head.kind != Kind::kBinary || head.body_size < kTagSize) break;
      RETURN_IF_ERROR(ExpectBox(head.body_size, packet));
      if (!has_flag) packet.is_final = head.body_size == kTagSize;
      next_ = Field::kExtras;
      return OkStatus();
    case Field::kExtras:
      if (head.kind == Kind::kInvalid) break;
      extras_left_ = extras_left_ - 1 + head.items;
      extras_size_ += head_.size() + head.body_size;
      if (extras_size_ + extras_left_ <= limits_.max_header_size) return OkStatus();
      return LimitExceeded(fmt::format("the size of the unknown fields in packet {}", number_),
                           "max_header_size", limits_.max_header_size);
  }
  return DamagedPacket(number_);
}

Status PacketParser::ExpectBox(uint64_t box_size, Packet& packet) {
  if (box_size - kTagSize > limits_.max_chunk_size) {
    return LimitExceeded(
        fmt::format("a chunk of {} bytes in packet {}", box_size - kTagSize, number_),
        "max_chunk_size", limits_.max_chunk_size);
  }
  if (box_size > packet.buffer.size()) {
    const uint64_t granted = std::max(packet.buffer.size(), kFullBoxSize);
    if (box_size > granted) RETURN_IF_ERROR(workspace_.Reserve(box_size - granted));
    packet.buffer = {};
  }
  packet.box_size = box_size;
  return OkStatus();
}

}  // namespace histone::formats::saltpack
