#ifndef HISTONE_CRYPTO_PKCS11_H_
#define HISTONE_CRYPTO_PKCS11_H_

#include <filesystem>
#include <optional>
#include <string>

#include "base/error.h"
#include "crypto/secret.h"

// AES-256-GCM inside a PKCS#11 token, under a key that cannot be read out of it. Each call logs in
// exactly once, so a wrong PIN costs one attempt, and leaves no session open. Thread-safe.
namespace histone::crypto {

struct TokenKey {
  // A library that is loaded and run: only ever a path that the operator configured.
  std::filesystem::path module;
  std::string token_label;
  std::string key_label;

  bool operator==(const TokenKey&) const = default;
};

// Returns nonce, ciphertext and tag. Generates the key if the token has none of that label, and
// refuses if it has several. A refused PIN is kWrongPassphrase.
StatusOr<Bytes> SealInToken(const TokenKey& key, const Secret& pin, ByteView associated,
                            const Secret& secret);

// Whether SealInToken() generated a key with that label.
StatusOr<bool> WasGeneratedInToken(const TokenKey& key, const Secret& pin);

// Nothing if no key with that label sealed the box. Never changes the token.
StatusOr<std::optional<Secret>> OpenInToken(const TokenKey& key, const Secret& pin,
                                            ByteView associated, ByteView box);

}  // namespace histone::crypto

#endif  // HISTONE_CRYPTO_PKCS11_H_
