#ifndef HISTONE_CRYPTO_TLS_FILES_H_
#define HISTONE_CRYPTO_TLS_FILES_H_

#include <string>

#include "base/clock.h"
#include "base/error.h"
#include "crypto/secret.h"

// The PEM files that TLS is given are checked here, so that a fault is named before any handshake.
namespace histone::crypto {

// The paths of one side's PEM files. Any may be empty, but a certificate needs its key.
struct TlsPaths {
  std::string certificate;
  std::string key;
  // Those that may sign the other side's certificate.
  std::string authorities;
};

// What the files hold, checked.
struct TlsFiles {
  // Gives a file's content as UTF-8.
  using Decoder = Secret (*)(ByteView);

  // An error names the file at fault.
  static StatusOr<TlsFiles> Read(const TlsPaths& paths, Decoder decode);

  bool operator==(const TlsFiles&) const = default;

  std::string chain;
  Secret key;
  std::string authorities;
  Time expiry;
};

// When the first certificate ends. Fails unless there is one and all can be parsed. Says nothing
// about who signed them.
StatusOr<Time> CertificateExpiry(std::string_view pem);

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

#endif  // HISTONE_CRYPTO_TLS_FILES_H_
