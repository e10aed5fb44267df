#include "crypto/x25519_series.h"

#include <openssl/core_names.h>
#include <openssl/evp.h>

#include "crypto/openssl.h"
#include "crypto/require.h"

namespace histone::crypto {
namespace {

using Key = std::unique_ptr<EVP_PKEY, decltype(&EVP_PKEY_free)>;
using Context = std::unique_ptr<EVP_PKEY_CTX, decltype(&EVP_PKEY_CTX_free)>;

// Given the public half too, OpenSSL does not spend an agreement's time on deriving it.
Key Import(const Context& importer, PublicKey public_key, Secret secret = {}) {
  std::array<OSSL_PARAM, 3> parts{};
  parts[0] =
      OSSL_PARAM_construct_octet_string(OSSL_PKEY_PARAM_PUB_KEY, public_key.data(), kKeySize);
  if (!secret.empty()) {
    parts[1] = OSSL_PARAM_construct_octet_string(OSSL_PKEY_PARAM_PRIV_KEY,
                                                 secret.ExposeForWriting().data(), kKeySize);
  }
  EVP_PKEY* key = nullptr;
  Require(importer != nullptr && EVP_PKEY_fromdata_init(importer.get()) == 1 &&
              EVP_PKEY_fromdata(importer.get(), &key, EVP_PKEY_KEYPAIR, parts.data()) == 1,
          "OpenSSL X25519 key");
  return {key, EVP_PKEY_free};
}

}  // namespace

struct X25519Series::OpenSsl {
  // Given each peer's bytes in turn, since making a key object costs a tenth of an agreement.
  Key peer;
  Context deriver;
};

X25519Series::X25519Series(const X25519Key& key) : key_(key) {
  if (CipherLibraryInUse() != CipherLibrary::kOpenSsl) return;
  const Context importer(EVP_PKEY_CTX_new_from_name(OwnLibrary(), "X25519", nullptr),
                         EVP_PKEY_CTX_free);
  const Key own = Import(importer, key.public_key(), key.secret_);
  Context deriver(EVP_PKEY_CTX_new_from_pkey(OwnLibrary(), own.get(), nullptr), EVP_PKEY_CTX_free);
  Require(deriver != nullptr && EVP_PKEY_derive_init(deriver.get()) == 1, "OpenSSL X25519");
  openssl_ =
      std::make_unique<OpenSsl>(OpenSsl{Import(importer, key.public_key()), std::move(deriver)});
}

X25519Series::~X25519Series() = default;

std::optional<Secret> X25519Series::Agree(const PublicKey& peer) {
  if (openssl_ == nullptr) return key_.Agree(peer);
  if (HasLowOrder(peer)) return std::nullopt;
  const auto& [peer_key, deriver] = *openssl_;
  Secret shared(kKeySize);
  size_t size = shared.size();
  Require(
      EVP_PKEY_set1_encoded_public_key(peer_key.get(), peer.data(), peer.size()) == 1 &&
          EVP_PKEY_derive_set_peer_ex(deriver.get(), peer_key.get(), /*validate_peer=*/0) == 1 &&
          EVP_PKEY_derive(deriver.get(), shared.ExposeForWriting().data(), &size) == 1,
      "OpenSSL X25519");
  return shared;
}

}  // namespace histone::crypto
