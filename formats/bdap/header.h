#ifndef HISTONE_FORMATS_BDAP_HEADER_H_
#define HISTONE_FORMATS_BDAP_HEADER_H_

#include <array>
#include <vector>

#include "base/bytes.h"
#include "base/error.h"
#include "crypto/x25519.h"
#include "formats/key_source.h"
#include "formats/limits.h"

// The layout of a BDAP header: a count, an ephemeral public key and one slot for each reader. None
// of it is authenticated.
namespace histone::formats::bdap {

inline constexpr std::string_view kName = "bdap";

// The start of a reader's Ed25519 public key.
using Fingerprint = std::array<uint8_t, 7>;
using WrappedSecret = std::array<uint8_t, crypto::kKeySize>;

struct Slot {
  Fingerprint fingerprint;
  WrappedSecret wrapped;
  // Its place in the header that it was read from.
  size_t position = 0;
};

inline constexpr size_t kMaxSlots = 65'535;
inline constexpr size_t kSlotSize = sizeof(Fingerprint) + sizeof(WrappedSecret);

constexpr size_t HeaderSize(size_t slots) {
  return sizeof(uint16_t) + crypto::kKeySize + slots * kSlotSize;
}

inline Fingerprint FingerprintOf(const crypto::PublicKey& ed25519) {
  return ToArray<sizeof(Fingerprint)>(ed25519);
}

// The one error for every failed decryption, as the specification advises.
Status Undecryptable();

Status CheckLimits(size_t slots, const Limits& limits);

// As in formats/framing.h. A count over the limits is refused only when more bytes than they allow
// have come: in a shorter file it is damage, and must fail as all damage does.
StatusOr<size_t> MeasureHeader(ByteView start, const Limits& limits);

class Header {
 public:
  // Takes the slots that lie whole in `start`, up to the count.
  explicit Header(ByteView start);

  const crypto::PublicKey& ephemeral() const { return ephemeral_; }
  // Sorted by fingerprint, and otherwise in the file's order.
  const std::vector<Slot>& slots() const { return slots_; }

  // The first `most` different values in the slots with this fingerprint.
  std::vector<WrappedSecret> WrappedFor(const Fingerprint& fingerprint, size_t most) const;

  // Asks for the keys whose fingerprints are here. The header must outlive it.
  KeyQuery Query() const;

 private:
  crypto::PublicKey ephemeral_{};
  std::vector<Slot> slots_;
};

}  // namespace histone::formats::bdap

#endif  // HISTONE_FORMATS_BDAP_HEADER_H_
