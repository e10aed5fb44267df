#include "crypto/hash.h"

#include <botan/mac.h>
#include <openssl/evp.h>
#include <sodium.h>

#include "crypto/openssl.h"
#include "crypto/require.h"
#include "crypto/start_sodium.h"

namespace histone::crypto {
namespace {

const EVP_MD* AlgorithmOf(HashKind kind) {
  static const std::array<const EVP_MD*, 3> algorithms = {
      FetchDigestForGood("MD5"), FetchDigestForGood("SHA256"), FetchDigestForGood("SHA512")};
  return algorithms[static_cast<size_t>(kind)];
}

void Hmac(const Secret& key, std::initializer_list<ByteView> fields, MutableByteView out) {
  thread_local const auto hmac = Botan::MessageAuthenticationCode::create("HMAC(SHA-256)");
  Require(hmac != nullptr && !key.empty(), "HMAC-SHA-256");
  hmac->set_key(key.Expose().data(), key.size());
  for (const ByteView field : fields) {
    const auto size = LittleEndian<uint64_t>(field.size());
    hmac->update(size.data(), size.size());
    hmac->update(field.data(), field.size());
  }
  hmac->final(out.data());
  hmac->clear();
}

}  // namespace

struct Hasher::State {
  std::unique_ptr<EVP_MD_CTX, decltype(&EVP_MD_CTX_free)> context{EVP_MD_CTX_new(),
                                                                  &EVP_MD_CTX_free};
};

Hasher::Hasher(HashKind kind) : state_(std::make_unique<State>()) {
  Require(state_->context != nullptr &&
              EVP_DigestInit_ex2(state_->context.get(), AlgorithmOf(kind), nullptr) == 1,
          "OpenSSL hash");
}

Hasher::Hasher(Hasher&& other) noexcept = default;
Hasher& Hasher::operator=(Hasher&& other) noexcept = default;
Hasher::~Hasher() = default;

void Hasher::Update(ByteView bytes) {
  Require(EVP_DigestUpdate(state_->context.get(), bytes.data(), bytes.size()) == 1, "OpenSSL hash");
}

Bytes Hasher::Finish() {
  EVP_MD_CTX* context = state_->context.get();
  Bytes digest(EVP_MD_CTX_get_size(context));
  Require(EVP_DigestFinal_ex(context, digest.data(), nullptr) == 1 &&
              EVP_DigestInit_ex2(context, nullptr, nullptr) == 1,
          "OpenSSL hash");
  return digest;
}

Secret Blake2b(size_t size, std::initializer_list<ByteView> parts) {
  StartSodium();
  crypto_generichash_blake2b_state state;
  Require(crypto_generichash_blake2b_init(&state, nullptr, 0, size) == 0, "BLAKE2b");
  for (const ByteView part : parts) {
    crypto_generichash_blake2b_update(&state, part.data(), part.size());
  }
  Secret digest(size);
  crypto_generichash_blake2b_final(&state, digest.ExposeForWriting().data(), size);
  sodium_memzero(&state, sizeof(state));
  return digest;
}

Mac Authenticate(const Secret& key, std::initializer_list<ByteView> fields) {
  Mac mac{};
  Hmac(key, fields, mac);
  return mac;
}

Secret DeriveKey(const Secret& key, std::string_view purpose, ByteView context) {
  Secret derived(sizeof(Mac));
  Hmac(key, {AsBytes("histone derive"), AsBytes(purpose), context}, derived.ExposeForWriting());
  return derived;
}

}  // namespace histone::crypto
