#include "crypto/hash.h"

#include <openssl/evp.h>

#include "crypto/openssl.h"
#include "crypto/require.h"

// Checksums run over whole files, so they are OpenSSL's, which are the fastest.
namespace histone::crypto {
namespace {

// Slow, so keep the result.
const EVP_MD* FetchDigestForGood(const char* name) {
  const EVP_MD* digest = EVP_MD_fetch(OwnLibrary(), name, nullptr);
  Require(digest != nullptr, name);
  return digest;
}

const EVP_MD* AlgorithmOf(HashKind kind) {
  static const std::array<const EVP_MD*, 3> algorithms = {
      FetchDigestForGood("MD5"), FetchDigestForGood("SHA256"), FetchDigestForGood("SHA512")};
  return algorithms[static_cast<size_t>(kind)];
}

auto StartDigest(const EVP_MD* algorithm) {
  std::unique_ptr<EVP_MD_CTX, decltype(&EVP_MD_CTX_free)> context(EVP_MD_CTX_new(),
                                                                  EVP_MD_CTX_free);
  Require(context && EVP_DigestInit_ex2(context.get(), algorithm, nullptr) == 1, "OpenSSL hash");
  return context;
}

}  // namespace

Hasher::Hasher(HashKind kind) : context_(StartDigest(AlgorithmOf(kind))) {}

void Hasher::Update(ByteView bytes) {
  Require(EVP_DigestUpdate(context_.get(), bytes.data(), bytes.size()) == 1, "OpenSSL hash");
}

Bytes Hasher::Finish() {
  Bytes digest(EVP_MD_CTX_get_size(context_.get()));
  Require(EVP_DigestFinal_ex(context_.get(), digest.data(), nullptr) == 1 &&
              EVP_DigestInit_ex2(context_.get(), nullptr, nullptr) == 1,
          "OpenSSL hash");
  return digest;
}

Bytes Sha256(ByteView bytes) {
  Hasher hasher(HashKind::kSha256);
  hasher.Update(bytes);
  return hasher.Finish();
}

Secret Shake256(size_t size, std::initializer_list<ByteView> parts) {
  static const EVP_MD* const algorithm = FetchDigestForGood("SHAKE256");
  const auto context = StartDigest(algorithm);
  for (const ByteView part : parts) {
    Require(EVP_DigestUpdate(context.get(), part.data(), part.size()) == 1, "SHAKE256");
  }
  Secret output(size);
  Require(EVP_DigestFinalXOF(context.get(), output.ExposeForWriting().data(), size) == 1,
          "SHAKE256");
  return output;
}

}  // namespace histone::crypto
