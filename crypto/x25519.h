#ifndef HISTONE_CRYPTO_X25519_H_
#define HISTONE_CRYPTO_X25519_H_

#include <array>
#include <optional>

#include "base/bytes.h"
#include "crypto/cipher_library.h"
#include "crypto/secret.h"

namespace histone::crypto {

inline constexpr size_t kKeySize = 32;

using PublicKey = std::array<uint8_t, kKeySize>;

// An X25519 key pair (RFC 7748). Thread-safe.
class X25519Key {
 public:
  // For one file or one call.
  static X25519Key Generate() { return X25519Key(Secret::Random(kKeySize)); }
  // `secret` holds 32 bytes, clamped or not. `library` derives the public key, and no more.
  explicit X25519Key(Secret secret, CipherLibrary library = CipherLibraryInUse());

  // The raw shared secret, by CipherLibraryInUse(). Nothing if `peer` has low order, which would
  // make it all zeros.
  std::optional<Secret> Agree(const PublicKey& peer) const;

  const PublicKey& public_key() const { return public_key_; }

 private:
  friend class X25519Series;

  Secret secret_;
  PublicKey public_key_{};
};

// Whether every key agreement with `key` gives all zeros. Costs a comparison, not an agreement.
bool HasLowOrder(const PublicKey& key);

// Whether some secret key has it as its public key. One in 32 random strings is such a key.
bool IsPublicKeyOfSomeSecret(const PublicKey& key);

}  // namespace histone::crypto

#endif  // HISTONE_CRYPTO_X25519_H_
