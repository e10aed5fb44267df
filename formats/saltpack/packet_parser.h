#ifndef HISTONE_FORMATS_SALTPACK_PACKET_PARSER_H_
#define HISTONE_FORMATS_SALTPACK_PACKET_PARSER_H_

#include "formats/saltpack/msgpack.h"
#include "formats/saltpack/packet.h"

namespace histone::formats::saltpack {

Status DamagedPacket(uint64_t number);

// Reads payload packets from input in any chunking. It keeps only the box and the reader's own
// authenticator, and verifies neither. What it is given must outlive it.
class PacketParser {
 public:
  PacketParser(const UnsealedHeader& header, const Limits& limits, Workspace& workspace)
      : header_(header), limits_(limits), workspace_(workspace) {}

  // Moves bytes from the front of `bytes` into `packet`, and says whether that is now whole.
  StatusOr<bool> Parse(ByteView& bytes, Packet& packet);

  // Of the packet that is being read, from 0.
  uint64_t number() const { return number_; }

 private:
  enum class Field : uint8_t {
    kPacket,
    kFinalFlag,
    kAuthenticators,
    kAuthenticator,
    kBox,
    kExtras
  };

  Status TakeValue(const msgpack::Head& head, Packet& packet);
  Status ExpectBox(uint64_t box_size, Packet& packet);

  const UnsealedHeader& header_;
  const Limits& limits_;
  Workspace& workspace_;

  uint64_t number_ = 0;
  Field next_ = Field::kPacket;
  uint64_t authenticator_count_ = 0;
  uint64_t authenticators_seen_ = 0;
  // Unknown values after the box: how many are yet to come, and their bytes so far.
  uint64_t extras_left_ = 0;
  uint64_t extras_size_ = 0;

  // The value that is being read: its head so far, then the rest of its body and where that goes.
  Bytes head_;
  uint64_t body_left_ = 0;
  bool in_box_ = false;
  MutableByteView destination_;
};

}  // namespace histone::formats::saltpack

#endif  // HISTONE_FORMATS_SALTPACK_PACKET_PARSER_H_
