#ifndef HISTONE_CRYPTO_TLS_SUITE_H_
#define HISTONE_CRYPTO_TLS_SUITE_H_

namespace histone::crypto {

// Has TLS 1.3 choose AES-128-GCM in this process, which is as strong as the key exchange and faster
// than OpenSSL's first choice. The system's policy in openssl.cnf still wins. Call it once, before
// any TLS is set up.
void PreferFastTlsSuite();

}  // namespace histone::crypto

#endif  // HISTONE_CRYPTO_TLS_SUITE_H_
