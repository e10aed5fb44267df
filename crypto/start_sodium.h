#ifndef HISTONE_CRYPTO_START_SODIUM_H_
#define HISTONE_CRYPTO_START_SODIUM_H_

#include <sodium.h>

#include "crypto/require.h"

namespace histone::crypto {

// Call before any use of libsodium; it picks the fastest code for this processor.
inline void StartSodium() {
  static const bool started = sodium_init() >= 0;
  Require(started, "libsodium");
}

}  // namespace histone::crypto

#endif  // HISTONE_CRYPTO_START_SODIUM_H_
