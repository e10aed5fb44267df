#ifndef HISTONE_FORMATS_SALTPACK_HEADER_H_
#define HISTONE_FORMATS_SALTPACK_HEADER_H_

#include <optional>
#include <string_view>
#include <vector>

#include "formats/format.h"

// A saltpack header, and the keys that follow from it.
namespace histone::formats::saltpack {

enum class Version : uint8_t { k1 = 1, k2 = 2 };

constexpr std::string_view NameOf(Version version) {
  return version == Version::k1 ? "saltpack-v1" : "saltpack";
}

// What all packets of a message share.
struct Session {
  Version version = Version::k2;
  Bytes header_hash;
  crypto::Secret payload_key;
};

struct SealedHeader {
  // The start of the file.
  Bytes bytes;
  Session session;
  // In the order of the header's recipients.
  std::vector<crypto::Secret> mac_keys;
};

struct UnsealedHeader {
  Session session;
  size_t recipient_count = 0;
  // The place among the recipients of the key that opened the header, and its MAC key.
  size_t index = 0;
  crypto::Secret mac_key;
  // Unset if anonymous. Only a claim, until a packet has been verified with `mac_key`.
  std::optional<crypto::PublicKey> claimed_sender;
};

// Whether a file starts with a binary saltpack header, of any mode and version.
Verdict RecognizesHeader(ByteView start, bool is_whole);

StatusOr<SealedHeader> SealHeader(Version version, const WriteOptions& options);

// `encoded` is the content of the `bin` that starts the file.
StatusOr<UnsealedHeader> UnsealHeader(ByteView encoded, KeySource& keys,
                                      const OpenOptions& options);

// The refusal of one of saltpack's other modes, such as "a signed message".
Status OtherMode(std::string_view what);

}  // namespace histone::formats::saltpack

#endif  // HISTONE_FORMATS_SALTPACK_HEADER_H_
