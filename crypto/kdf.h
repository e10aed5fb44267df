#ifndef HISTONE_CRYPTO_KDF_H_
#define HISTONE_CRYPTO_KDF_H_

#include <cstdint>
#include <optional>
#include <variant>

#include "base/bytes.h"
#include "crypto/secret.h"

// Keys from passphrases. Every function is thread-safe.
namespace histone::crypto {

// RFC 7914.
struct Scrypt {
  uint64_t n = 0;
  uint64_t r = 0;
  uint64_t p = 0;
};

// OpenBSD's bcrypt_pbkdf, which is not the bcrypt password hash.
struct BcryptPbkdf {
  uint32_t rounds = 0;
};

// RFC 8018, with HMAC.
struct Pbkdf2 {
  enum class Hash : uint8_t { kSha1, kSha224, kSha256, kSha384, kSha512 };
  Hash hash = Hash::kSha256;
  uint64_t rounds = 0;
};

// Parameters as a key file states them, so of any value.
using Kdf = std::variant<Scrypt, BcryptPbkdf, Pbkdf2>;

struct KdfCost {
  // On one core of a modest server.
  double seconds = 0;
  double memory_bytes = 0;
};

// What deriving `size` bytes would take. Does none of the work.
KdfCost EstimateCost(const Kdf& kdf, size_t salt_size, size_t size);

// Nothing for parameters that the algorithm does not allow. Spends whatever they ask for: check
// EstimateCost first.
std::optional<Secret> DeriveFromPassphrase(const Kdf& kdf, const Secret& passphrase, ByteView salt,
                                           size_t size);

// A 32-byte key by RFC 9106. Needs 1 to 128 lanes, 8 KiB for each up to 8 GiB in all, and at least
// one pass; check parameters that come from outside first.
Secret Argon2id(const Secret& passphrase, ByteView salt, uint32_t memory_kib, uint32_t passes,
                uint32_t lanes);

}  // namespace histone::crypto

#endif  // HISTONE_CRYPTO_KDF_H_
