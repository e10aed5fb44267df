#ifndef HISTONE_CRYPTO_AEAD_STREAM_H_
#define HISTONE_CRYPTO_AEAD_STREAM_H_

#include <array>
#include <memory>

#include "crypto/chacha20_poly1305.h"

namespace histone::crypto {

class OpenSslCipher;

enum class Aead : uint8_t { kAes256Gcm, kXChaCha20Poly1305 };

// Everything but the message. The nonce has 12 bytes for GCM and 24 for XChaCha.
struct AeadParameters {
  Aead algorithm;
  Secret key;
  Bytes nonce;
  Bytes associated;
};

// One message under one tag, a piece at a time. What opening gives is NOT authentic until
// CheckTag() has said so. Not thread-safe.
class AeadStream {
 public:
  enum class Direction : uint8_t { kSeal, kOpen };

  AeadStream(const AeadParameters& parameters, Direction direction);
  ~AeadStream();

  // `out` is as long as `in`, and is either the same memory or apart from it.
  void Update(ByteView in, MutableByteView out);

  // Each ends the message.
  std::array<uint8_t, kTagSize> MakeTag();
  [[nodiscard]] bool CheckTag(ByteView tag);

 private:
  const std::unique_ptr<OpenSslCipher> cipher_;
};

}  // namespace histone::crypto

#endif  // HISTONE_CRYPTO_AEAD_STREAM_H_
