#ifndef HISTONE_CRYPTO_CHACHA20_POLY1305_H_
#define HISTONE_CRYPTO_CHACHA20_POLY1305_H_

#include <optional>

#include "base/bytes.h"
#include "crypto/cipher_library.h"
#include "crypto/secret.h"

// ChaCha20-Poly1305 of RFC 8439. Every function is thread-safe.
namespace histone::crypto {

inline constexpr size_t kNonceSize = 12;
inline constexpr size_t kTagSize = 16;
// A box is nonce, ciphertext, tag.
inline constexpr size_t kBoxOverhead = kNonceSize + kTagSize;

// Writes ciphertext and tag to `sealed`, which is kTagSize longer than `plain`.
void Seal(const Secret& key, ByteView nonce, ByteView associated, ByteView plain,
          MutableByteView sealed, CipherLibrary library = CipherLibraryInUse());

// `plain` is kTagSize shorter than `sealed`, and is left zeroed on failure.
[[nodiscard]] bool Open(const Secret& key, ByteView nonce, ByteView associated, ByteView sealed,
                        MutableByteView plain, CipherLibrary library = CipherLibraryInUse());

// The same with a fresh random nonce in front; `box` is kBoxOverhead longer than `plain`.
void SealBox(const Secret& key, ByteView associated, ByteView plain, MutableByteView box,
             CipherLibrary library = CipherLibraryInUse());
[[nodiscard]] bool OpenBox(const Secret& key, ByteView associated, ByteView box,
                           MutableByteView plain, CipherLibrary library = CipherLibraryInUse());

// Boxes around secrets. Opening takes input of any length.
Bytes SealSecret(const Secret& key, ByteView associated, const Secret& secret,
                 CipherLibrary library = CipherLibraryInUse());
std::optional<Secret> OpenSecret(const Secret& key, ByteView associated, ByteView box,
                                 CipherLibrary library = CipherLibraryInUse());

// The same boxes, always by Botan: for the store key and the keys in the store.
Bytes SealForStore(const Secret& key, ByteView associated, const Secret& secret);
std::optional<Secret> OpenFromStore(const Secret& key, ByteView associated, ByteView box);

}  // namespace histone::crypto

#endif  // HISTONE_CRYPTO_CHACHA20_POLY1305_H_
