#ifndef HISTONE_CRYPTO_X25519_SERIES_H_
#define HISTONE_CRYPTO_X25519_SERIES_H_

#include <memory>
#include <optional>

#include "crypto/x25519.h"

namespace histone::crypto {

// Many agreements with one key. OpenSSL makes each faster than X25519Key::Agree() once this is set
// up; with Botan selected they are the same. It holds a copy of the secret that is wiped but may
// not be locked, so keep it only for moments. Not thread-safe.
class X25519Series {
 public:
  explicit X25519Series(const X25519Key& key);
  ~X25519Series();

  // As X25519Key::Agree().
  std::optional<Secret> Agree(const PublicKey& peer);

  const PublicKey& public_key() const { return key_.public_key(); }

 private:
  struct OpenSsl;

  const X25519Key key_;
  // Null with Botan, which has nothing to set up.
  std::unique_ptr<OpenSsl> openssl_;
};

}  // namespace histone::crypto

#endif  // HISTONE_CRYPTO_X25519_SERIES_H_
