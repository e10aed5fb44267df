#ifndef HISTONE_FORMATS_SALTPACK_PACKET_H_
#define HISTONE_FORMATS_SALTPACK_PACKET_H_

#include <future>

#include "crypto/nacl.h"
#include "formats/saltpack/header.h"

namespace histone::formats::saltpack {

// The content of a full packet.
inline constexpr size_t kChunkSize = kMiB;
inline constexpr size_t kFullBoxSize = crypto::nacl::kTagSize + kChunkSize;

// A payload packet, sealed and opened in place.
//
// The SHA-512 under its authenticators costs twice what the cipher does. So readers and writers
// fill one packet while other threads hash those before it.
class Packet {
 public:
  uint64_t number = 0;
  bool is_final = false;
  // The box is the first `box_size` bytes of `buffer`.
  crypto::Secret buffer;
  size_t box_size = 0;
  // When reading: the authenticator meant for the reader.
  crypto::Mac authenticator{};

  MutableByteView box() { return buffer.ExposeForWriting().first(box_size); }
  MutableByteView chunk() { return box().subspan(crypto::nacl::kTagSize); }
  crypto::nacl::Nonce nonce() const;

  // Starts on the digest that the authenticators cover, in the background if more packets will
  // follow and it is worth a thread. The box must stay as it is until TakeDigest().
  void StartDigest(const Session& session);
  bool is_pending() const { return digest_.valid(); }
  Bytes TakeDigest() { return digest_.get(); }

 private:
  // Last, so that its thread has ended before `buffer` is freed.
  std::future<Bytes> digest_;
};

}  // namespace histone::formats::saltpack

#endif  // HISTONE_FORMATS_SALTPACK_PACKET_H_
