#ifndef HISTONE_TESTS_CRYPTO_HEX_H_
#define HISTONE_TESTS_CRYPTO_HEX_H_

#include <string>
#include <string_view>

#include "crypto/encoding.h"
#include "crypto/secret.h"
#include "crypto/x25519.h"

namespace histone::crypto {

inline Bytes Hex(std::string_view hex) { return FromHex(hex).value(); }
inline Secret HexSecret(std::string_view hex) { return Secret(Hex(hex)); }
inline PublicKey HexKey(std::string_view hex) { return ToArray<kKeySize>(Hex(hex)); }
inline std::string HexOf(const Secret& secret) { return ToHex(secret.Expose()); }
inline Secret TextSecret(std::string_view text) { return Secret(AsBytes(text)); }

}  // namespace histone::crypto

#endif  // HISTONE_TESTS_CRYPTO_HEX_H_
