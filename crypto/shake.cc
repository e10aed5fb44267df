#include "crypto/shake.h"

#include <openssl/evp.h>

#include <memory>

#include "crypto/openssl.h"
#include "crypto/require.h"

namespace histone::crypto {

Secret Shake256(size_t size, std::initializer_list<ByteView> parts) {
  static const EVP_MD* const algorithm = FetchDigestForGood("SHAKE256");
  const std::unique_ptr<EVP_MD_CTX, decltype(&EVP_MD_CTX_free)> context(EVP_MD_CTX_new(),
                                                                        &EVP_MD_CTX_free);
  Require(context != nullptr && EVP_DigestInit_ex2(context.get(), algorithm, nullptr) == 1,
          "SHAKE256");
  for (const ByteView part : parts) {
    Require(EVP_DigestUpdate(context.get(), part.data(), part.size()) == 1, "SHAKE256");
  }
  Secret output(size);
  Require(EVP_DigestFinalXOF(context.get(), output.ExposeForWriting().data(), size) == 1,
          "SHAKE256");
  return output;
}

}  // namespace histone::crypto
