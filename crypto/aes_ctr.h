#ifndef HISTONE_CRYPTO_AES_CTR_H_
#define HISTONE_CRYPTO_AES_CTR_H_

#include "base/bytes.h"
#include "crypto/secret.h"

namespace histone::crypto {

inline constexpr size_t kAesBlockSize = 16;

// Encrypts or decrypts one or more whole blocks with AES-256-CTR, which authenticates nothing. All
// 16 bytes of `counter` count, big-endian. Never encrypt twice with one key and counter.
Secret Aes256Ctr(ByteView key, ByteView counter, ByteView blocks);

}  // namespace histone::crypto

#endif  // HISTONE_CRYPTO_AES_CTR_H_
