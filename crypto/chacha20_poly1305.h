#ifndef HISTONE_CRYPTO_CHACHA20_POLY1305_H_
#define HISTONE_CRYPTO_CHACHA20_POLY1305_H_

#include <optional>

#include "base/bytes.h"
#include "crypto/secret.h"

// ChaCha20-Poly1305 of RFC 8439. Every function is thread-safe.
namespace histone::crypto {

inline constexpr size_t kNonceSize = 12;
inline constexpr size_t kTagSize = 16;
// A box is nonce, ciphertext, tag.
inline constexpr size_t kBoxOverhead = kNonceSize + kTagSize;

// The library that does the work, for the whole process. OpenSSL, the default, is vectorised and
// about four times as fast. Both give the same bytes.
enum class CipherLibrary : uint8_t { kOpenSsl, kBotan };
void UseCipherLibrary(CipherLibrary library);

// Writes ciphertext and tag to `sealed`, which is kTagSize longer than `plain`.
void Seal(const Secret& key, ByteView nonce, ByteView associated, ByteView plain,
          MutableByteView sealed);

// `plain` is kTagSize shorter than `sealed`, and is left zeroed on failure.
[[nodiscard]] bool Open(const Secret& key, ByteView nonce, ByteView associated, ByteView sealed,
                        MutableByteView plain);

// The same with a fresh random nonce in front; `box` is kBoxOverhead longer than `plain`.
void SealBox(const Secret& key, ByteView associated, ByteView plain, MutableByteView box);
[[nodiscard]] bool OpenBox(const Secret& key, ByteView associated, ByteView box,
                           MutableByteView plain);

// Boxes around secrets. Opening takes input of any length.
Bytes SealSecret(const Secret& key, ByteView associated, const Secret& secret);
std::optional<Secret> OpenSecret(const Secret& key, ByteView associated, ByteView box);

}  // namespace histone::crypto

#endif  // HISTONE_CRYPTO_CHACHA20_POLY1305_H_
