#include "formats/keys.h"

#include <utility>

#include "crypto/ed25519.h"
#include "crypto/require.h"

namespace histone::formats {

std::string_view NameOf(KeyType type) {
  constexpr std::array<std::string_view, 3> kNames = {"x25519", "ed25519", "symmetric"};
  return kNames[static_cast<size_t>(type)];
}

SecretKey::SecretKey(KeyType type, crypto::Secret secret, crypto::CipherLibrary library)
    : type_(type), secret_(std::move(secret)) {
  crypto::Require(secret_.size() == crypto::kKeySize, "key size");
  if (type == KeyType::kX25519) x25519_.emplace(secret_, library);
  if (type == KeyType::kEd25519) {
    x25519_ = crypto::Ed25519SeedToX25519(secret_, library);
    ed25519_ = crypto::Ed25519PublicKey(secret_);
  }
}

SecretKey SecretKey::Generate(KeyType type) {
  return {type, crypto::Secret::GenerateKey(crypto::kKeySize), crypto::CipherLibrary::kBotan};
}

const crypto::X25519Key& SecretKey::x25519() const {
  crypto::Require(x25519_.has_value(), "X25519 form of a symmetric key");
  return *x25519_;
}

}  // namespace histone::formats
