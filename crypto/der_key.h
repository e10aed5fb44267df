#ifndef HISTONE_CRYPTO_DER_KEY_H_
#define HISTONE_CRYPTO_DER_KEY_H_

#include <optional>
#include <string>

#include "base/bytes.h"
#include "crypto/kdf.h"
#include "crypto/key_file_cipher.h"

// The ASN.1 structures that hold keys. Each parser gives nothing unless `der` is exactly one such
// structure. Results are views into `der`, so no secret is copied.
namespace histone::crypto {

enum class KeyAlgorithm : uint8_t { kX25519, kEd25519, kOther };

struct DerKey {
  KeyAlgorithm algorithm = KeyAlgorithm::kOther;
  // Of another algorithm, for messages: "RSA", "ECDSA", ...
  std::string algorithm_name;
  // Sizes are as found, and the secret of another algorithm is not read.
  ByteView secret;
  std::optional<ByteView> public_key;
};

// PKCS#8, version 1 or 2 (RFC 5958, RFC 8410).
std::optional<DerKey> ParsePrivateKeyInfo(ByteView der);

// SubjectPublicKeyInfo (RFC 5280).
std::optional<DerKey> ParsePublicKeyInfo(ByteView der);

// RFC 8018. The plaintext is a PrivateKeyInfo with PKCS#7 padding.
struct Pbes2 {
  Kdf kdf;
  ByteView salt;
  const KeyFileCipher* cipher = nullptr;
  ByteView iv;
};

struct EncryptedPrivateKeyInfo {
  // Nothing for any scheme but PBES2 with PBKDF2 or scrypt, and AES or triple DES in CBC mode.
  std::optional<Pbes2> scheme;
  ByteView ciphertext;
};

std::optional<EncryptedPrivateKeyInfo> ParseEncryptedPrivateKeyInfo(ByteView der);

}  // namespace histone::crypto

#endif  // HISTONE_CRYPTO_DER_KEY_H_
