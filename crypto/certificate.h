#ifndef HISTONE_CRYPTO_CERTIFICATE_H_
#define HISTONE_CRYPTO_CERTIFICATE_H_

#include <string_view>

#include "base/clock.h"
#include "base/error.h"
#include "crypto/secret.h"

// Checks on the PEM files that TLS is given, so that a fault is named before any handshake.
namespace histone::crypto {

// When the first certificate ends. Fails unless there is one and all can be parsed. Says nothing
// about who signed them.
StatusOr<Time> CertificateExpiry(std::string_view pem);

// That `key` is the unencrypted private key of the chain's first certificate, and fit for TLS.
Status CheckCertificateKey(std::string_view chain, const Secret& key);

// OpenSSL keeps failures in a queue for each thread, where TLS would mistake them for its own.
// One of these, around any use of OpenSSL that may fail, empties the queue afterwards.
class OpenSslErrorScope {
 public:
  OpenSslErrorScope() = default;
  OpenSslErrorScope(const OpenSslErrorScope&) = delete;
  OpenSslErrorScope& operator=(const OpenSslErrorScope&) = delete;
  ~OpenSslErrorScope();
};

}  // namespace histone::crypto

#endif  // HISTONE_CRYPTO_CERTIFICATE_H_
