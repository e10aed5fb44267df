#ifndef HISTONE_CRYPTO_KEY_FILE_CIPHER_H_
#define HISTONE_CRYPTO_KEY_FILE_CIPHER_H_

#include <optional>
#include <string_view>

#include "base/bytes.h"
#include "crypto/secret.h"

// The ciphers with which OpenSSH and PKCS#8 lock key files, and BDAP wraps its keys.
namespace histone::crypto {

struct KeyFileCipher {
  std::string_view ssh_name;
  // Null for OpenSSH's own construction of ChaCha20-Poly1305, which is not that of RFC 8439.
  const char* openssl_name;
  size_t key_size;
  size_t iv_size;
  size_t block_size;
  size_t tag_size;
};

// By the name that OpenSSH gives it, such as "aes256-ctr". Null if unknown.
const KeyFileCipher* FindKeyFileCipher(std::string_view ssh_name);

// `key`, `iv` and `tag` have the cipher's sizes. Removes no padding. Nothing if the tag fails or
// `ciphertext` is not whole blocks; a cipher without a tag cannot tell a wrong key.
std::optional<Secret> DecryptKeyFile(const KeyFileCipher& cipher, ByteView key, ByteView iv,
                                     ByteView ciphertext, ByteView tag);

inline constexpr size_t kAesBlockSize = 16;

// Encrypts or decrypts one or more whole blocks with AES-256-CTR, which authenticates nothing. All
// 16 bytes of `counter` count, big-endian. Never encrypt twice with one key and counter.
Secret Aes256Ctr(ByteView key, ByteView counter, ByteView blocks);

}  // namespace histone::crypto

#endif  // HISTONE_CRYPTO_KEY_FILE_CIPHER_H_
