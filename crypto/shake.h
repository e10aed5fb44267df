#ifndef HISTONE_CRYPTO_SHAKE_H_
#define HISTONE_CRYPTO_SHAKE_H_

#include <initializer_list>

#include "base/bytes.h"
#include "crypto/secret.h"

namespace histone::crypto {

// The first `size` bytes of SHAKE256 (FIPS 202) over the joined parts.
Secret Shake256(size_t size, std::initializer_list<ByteView> parts);

}  // namespace histone::crypto

#endif  // HISTONE_CRYPTO_SHAKE_H_
