#ifndef HISTONE_CRYPTO_OPENSSL_H_
#define HISTONE_CRYPTO_OPENSSL_H_

#include <openssl/evp.h>

#include <memory>

#include "base/bytes.h"

// What the users of OpenSSL in this folder share.
namespace histone::crypto {

// Where every algorithm but those of TLS and tokens comes from. A file's format fixes its
// algorithms, so a host's openssl.cnf, which may ask for FIPS, must not take them away mid-call.
OSSL_LIB_CTX* OwnLibrary();

using CipherKind = std::unique_ptr<EVP_CIPHER, decltype(&EVP_CIPHER_free)>;

// Slow, so keep the result. Never null.
CipherKind FetchCipher(const char* name);

// One message. Its end wipes the key schedule, so no thread keeps a key. Not thread-safe.
class OpenSslCipher {
 public:
  // `key` and `iv` have the cipher's sizes.
  OpenSslCipher(const EVP_CIPHER* kind, ByteView key, ByteView iv, bool seal);

  void DisablePadding();
  void Associate(ByteView bytes) { Update(bytes, nullptr); }
  // `out` has room for `in`, and is either the same memory or apart from it.
  void Update(ByteView in, uint8_t* out);

  // Each ends the message. `tag` is empty for a cipher that has none.
  void MakeTag(MutableByteView tag);
  [[nodiscard]] bool CheckTag(ByteView tag);

 private:
  bool End();

  std::unique_ptr<EVP_CIPHER_CTX, decltype(&EVP_CIPHER_CTX_free)> context_;
};

}  // namespace histone::crypto

#endif  // HISTONE_CRYPTO_OPENSSL_H_
