#include <utility>

#include "formats/saltpack/armor.h"
#include "formats/saltpack/format.h"
#include "formats/saltpack/msgpack.h"
#include "formats/saltpack/packet.h"

namespace histone::formats::saltpack {
namespace {

namespace nacl = crypto::nacl;

class MessageEncryptor final : public Encryptor {
 public:
  MessageEncryptor(SealedHeader header, bool armor, Sink& out)
      : header_(std::move(header)), out_(&out) {
    if (armor) {
      out_ = &armor_.emplace(out);
      framing_ = std::exchange(header_.bytes, {});
    }
  }

  const Bytes& header() const override { return header_.bytes; }
  const crypto::Secret& data_key() const override { return header_.session.payload_key; }
  std::string format() const override { return std::string(NameOf(header_.session.version)); }

  Status Write(ByteView bytes) override {
    while (!bytes.empty()) {
      // Only now is it known that a full chunk is not the last.
      if (filled_ == kChunkSize) RETURN_IF_ERROR(Seal(false));
      const ByteView piece = TakeUpTo(bytes, kChunkSize - filled_);
      Put(Grow(filled_ + piece.size()).subspan(filled_), piece);
      filled_ += piece.size();
    }
    return OkStatus();
  }

  Status Finish() override {
    // Version 1 ends with an empty packet.
    if (!has_final_flag() && filled_ > 0) RETURN_IF_ERROR(Seal(false));
    RETURN_IF_ERROR(Seal(true));
    for (size_t i = 1; i < packets_.size(); ++i) {
      RETURN_IF_ERROR(EmitIfPending(PacketFor(next_number_ + i)));
    }
    return armor_ ? armor_->Finish() : OkStatus();
  }

 private:
  bool has_final_flag() const { return header_.session.version == Version::k2; }

  Packet& PacketFor(uint64_t number) { return packets_[number % packets_.size()]; }

  // Gives the packet that is being filled a chunk of `size` bytes, and returns that chunk.
  MutableByteView Grow(size_t size) {
    Packet& packet = PacketFor(next_number_);
    if (packet.buffer.empty()) packet.buffer = crypto::Secret(kFullBoxSize);
    packet.box_size = nacl::kTagSize + size;
    return packet.chunk();
  }

  // Leaves the sealed packet waiting for its digest, and emits the oldest to make room.
  Status Seal(bool is_final) {
    const ByteView chunk = Grow(std::exchange(filled_, 0));
    Packet& packet = PacketFor(next_number_);
    packet.number = next_number_++;
    packet.is_final = is_final;
    nacl::Seal(data_key(), packet.nonce(), chunk, packet.box());
    packet.StartDigest(header_.session);
    return EmitIfPending(PacketFor(next_number_));
  }

  Status EmitIfPending(Packet& packet) {
    if (!packet.is_pending()) return OkStatus();
    const Bytes digest = packet.TakeDigest();
    msgpack::PutArrayHead(framing_, has_final_flag() ? 3 : 2);
    if (has_final_flag()) msgpack::PutBool(framing_, packet.is_final);
    msgpack::PutArrayHead(framing_, header_.mac_keys.size());
    for (const crypto::Secret& key : header_.mac_keys) {
      msgpack::PutBinary(framing_, nacl::Auth(key, digest));
    }
    msgpack::PutBinaryHead(framing_, packet.box_size);
    RETURN_IF_ERROR(out_->Write(framing_));
    framing_.clear();
    return out_->Write(packet.box());
  }

  SealedHeader header_;
  std::optional<ArmorEncoder> armor_;
  Sink* out_;
  Bytes framing_;  // What goes out before the next box.

  // A ring: one is filled while the others are hashed.
  std::array<Packet, 3> packets_;
  size_t filled_ = 0;
  uint64_t next_number_ = 0;
};

}  // namespace

StatusOr<std::unique_ptr<Encryptor>> NewMessageEncryptor(const WriteOptions& options, Sink& out) {
  const Version version = options.format == NameOf(Version::k1) ? Version::k1 : Version::k2;
  ASSIGN_OR_RETURN(SealedHeader header, SealHeader(version, options));
  return std::make_unique<MessageEncryptor>(std::move(header), options.armor, out);
}

}  // namespace histone::formats::saltpack
