#ifndef HISTONE_FORMATS_SALTPACK_BASE62_H_
#define HISTONE_FORMATS_SALTPACK_BASE62_H_

#include <cstdint>
#include <string_view>

#include "base/bytes.h"

// The digits of saltpack's armor: each block of bytes is one big-endian number in base 62. Not
// constant-time, so only for ciphertext.
namespace histone::formats::saltpack::base62 {

inline constexpr std::string_view kAlphabet =
    "0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz";
inline constexpr size_t kBlockSize = 32;
inline constexpr size_t kBlockDigits = 43;

// The fewest digits that can hold `size` bytes, up to a block.
constexpr size_t DigitCount(size_t size) {
  return (size * kBlockDigits + kBlockSize - 1) / kBlockSize;
}

// Writes the DigitCount() characters for a block, which may be short, to the start of `text`.
void Encode(ByteView block, MutableByteView text);

// Appends the block that up to kBlockDigits `digits`, with values from 0 to 61, stand for. False if
// no block is written so.
[[nodiscard]] bool Decode(ByteView digits, Bytes& out);

}  // namespace histone::formats::saltpack::base62

#endif  // HISTONE_FORMATS_SALTPACK_BASE62_H_
