#ifndef HISTONE_CRYPTO_NACL_H_
#define HISTONE_CRYPTO_NACL_H_

#include <array>
#include <optional>

#include "base/bytes.h"
#include "crypto/hash.h"
#include "crypto/secret.h"
#include "crypto/x25519.h"

// The constructions of NaCl. Keys have 32 bytes. Thread-safe.
namespace histone::crypto::nacl {

inline constexpr size_t kTagSize = 16;

using Nonce = std::array<uint8_t, 24>;

// crypto_box_beforenm: the key that makes a secretbox a box between the two. Nothing if `peer` has
// low order.
std::optional<Secret> BoxKey(const X25519Key& own, const PublicKey& peer);

// crypto_secretbox (XSalsa20-Poly1305). `box` is kTagSize longer than `plaintext` and starts with
// the tag. To work in place, let `plaintext` be the rest of `box`.
void Seal(const Secret& key, const Nonce& nonce, ByteView plaintext, MutableByteView box);
// Writes nothing unless the box is authentic.
[[nodiscard]] bool Open(const Secret& key, const Nonce& nonce, ByteView box,
                        MutableByteView plaintext);

// crypto_auth: the first half of HMAC-SHA-512.
Mac Auth(const Secret& key, ByteView message);

// crypto_hash (SHA-512) for secrets. Hasher is faster on long input.
Secret Hash(ByteView message);

}  // namespace histone::crypto::nacl

#endif  // HISTONE_CRYPTO_NACL_H_
