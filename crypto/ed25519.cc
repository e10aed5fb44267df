#include "crypto/ed25519.h"

#include <sodium.h>

#include <utility>

#include "crypto/require.h"

// Neither Botan nor OpenSSL converts or validates Ed25519 points, so libsodium does.
namespace histone::crypto {
namespace {

struct KeyPair {
  PublicKey public_key{};
  Secret secret{size_t{crypto_sign_ed25519_SECRETKEYBYTES}};
};

KeyPair Expand(const Secret& seed) {
  KeyPair pair;
  Require(seed.size() == kKeySize &&
              crypto_sign_ed25519_seed_keypair(pair.public_key.data(),
                                               pair.secret.ExposeForWriting().data(),
                                               seed.Expose().data()) == 0,
          "Ed25519 seed");
  return pair;
}

}  // namespace

PublicKey Ed25519PublicKey(const Secret& seed) { return Expand(seed).public_key; }

X25519Key Ed25519SeedToX25519(const Secret& seed, CipherLibrary library) {
  Secret secret(kKeySize);
  Require(crypto_sign_ed25519_sk_to_curve25519(secret.ExposeForWriting().data(),
                                               Expand(seed).secret.Expose().data()) == 0,
          "Ed25519 to X25519");
  return X25519Key(std::move(secret), library);
}

std::optional<PublicKey> Ed25519PublicKeyToX25519(const PublicKey& key) {
  PublicKey converted{};
  if (crypto_sign_ed25519_pk_to_curve25519(converted.data(), key.data()) != 0) return std::nullopt;
  return converted;
}

}  // namespace histone::crypto
