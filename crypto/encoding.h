#ifndef HISTONE_CRYPTO_ENCODING_H_
#define HISTONE_CRYPTO_ENCODING_H_

#include <optional>
#include <string_view>

#include "base/bytes.h"
#include "crypto/secret.h"

// Base64 and hex for secrets: no table look-up depends on a digit, and results stay in wiped
// memory.
namespace histone::crypto {

// Standard alphabet. White space may appear anywhere, and the padding may be missing.
std::optional<Secret> DecodeBase64(std::string_view text);
// Padded, on one line.
Secret EncodeBase64(ByteView bytes);

// Digits of either case, and nothing else.
std::optional<Secret> DecodeHex(std::string_view text);
Secret EncodeHex(ByteView bytes);
// DecodeHex() for public values.
std::optional<Bytes> FromHex(std::string_view text);

}  // namespace histone::crypto

#endif  // HISTONE_CRYPTO_ENCODING_H_
