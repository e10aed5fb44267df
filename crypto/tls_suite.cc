#include "crypto/tls_suite.h"

#include <openssl/ssl.h>

namespace histone::crypto {

// gRPC has no setting for this, but OpenSSL calls back for each new context.
void PreferFastTlsSuite() {
  const auto prefer = [](void* parent, void*, CRYPTO_EX_DATA*, int, auto, void*) {
    auto* const context = static_cast<SSL_CTX*>(parent);
    SSL_CTX_set_options(context, SSL_OP_CIPHER_SERVER_PREFERENCE | SSL_OP_PRIORITIZE_CHACHA);
    SSL_CTX_set_ciphersuites(
        context, "TLS_AES_128_GCM_SHA256:TLS_AES_256_GCM_SHA384:TLS_CHACHA20_POLY1305_SHA256");
  };
  SSL_CTX_get_ex_new_index(0, nullptr, prefer, nullptr, nullptr);
}

}  // namespace histone::crypto
