#ifndef HISTONE_CRYPTO_TLS_FILES_H_
#define HISTONE_CRYPTO_TLS_FILES_H_

#include <string>

#include "base/clock.h"
#include "base/error.h"
#include "crypto/secret.h"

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

}  // namespace histone::crypto

#endif  // HISTONE_CRYPTO_TLS_FILES_H_
