#include "crypto/openssl.h"

#include <openssl/err.h>

#include <algorithm>
#include <array>
#include <utility>

#include "crypto/require.h"

namespace histone::crypto {

OSSL_LIB_CTX* OwnLibrary() {
  static OSSL_LIB_CTX* const library = OSSL_LIB_CTX_new();
  Require(library != nullptr, "OpenSSL");
  return library;
}

CipherKind FetchCipher(const char* name) {
  CipherKind kind(EVP_CIPHER_fetch(OwnLibrary(), name, nullptr), EVP_CIPHER_free);
  Require(kind != nullptr, name);
  return kind;
}

OpenSslCipher::OpenSslCipher(const EVP_CIPHER* kind, ByteView key, ByteView iv, bool seal)
    : context_(EVP_CIPHER_CTX_new(), EVP_CIPHER_CTX_free) {
  Require(context_ != nullptr && std::cmp_equal(key.size(), EVP_CIPHER_get_key_length(kind)) &&
              std::cmp_equal(iv.size(), EVP_CIPHER_get_iv_length(kind)) &&
              EVP_CipherInit_ex2(context_.get(), kind, key.data(), iv.data(), seal ? 1 : 0,
                                 nullptr) == 1,
          "OpenSSL cipher");
}

void OpenSslCipher::DisablePadding() {
  Require(EVP_CIPHER_CTX_set_padding(context_.get(), 0) == 1, "OpenSSL padding");
}

void OpenSslCipher::Update(ByteView in, uint8_t* out) {
  // OpenSSL counts in int, and max_chunk_size may be set higher.
  for (size_t done = 0; done < in.size(); done += kGiB) {
    const auto size = static_cast<int>(std::min<size_t>(in.size() - done, kGiB));
    int written = 0;
    Require(EVP_CipherUpdate(context_.get(), out != nullptr ? out + done : nullptr, &written,
                             &in[done], size) == 1,
            "OpenSSL cipher");
  }
}

void OpenSslCipher::MakeTag(MutableByteView tag) {
  Require(End() && EVP_CIPHER_CTX_ctrl(context_.get(), EVP_CTRL_AEAD_GET_TAG,
                                       static_cast<int>(tag.size()), tag.data()) == 1,
          "OpenSSL tag");
}

bool OpenSslCipher::CheckTag(ByteView tag) {
  std::array<uint8_t, EVP_GCM_TLS_TAG_LEN> writable{};
  Put(writable, tag);
  const bool authentic =
      (tag.empty() || EVP_CIPHER_CTX_ctrl(context_.get(), EVP_CTRL_AEAD_SET_TAG,
                                          static_cast<int>(tag.size()), writable.data()) == 1) &&
      End();
  // Some releases queue an error for a wrong tag, which TLS on this thread would take for its own.
  if (!authentic) ERR_clear_error();
  return authentic;
}

bool OpenSslCipher::End() {
  uint8_t no_output = 0;
  int written = 0;
  return EVP_CipherFinal_ex(context_.get(), &no_output, &written) == 1;
}

}  // namespace histone::crypto
