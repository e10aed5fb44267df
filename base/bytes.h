#ifndef HISTONE_BASE_BYTES_H_
#define HISTONE_BASE_BYTES_H_

#include <algorithm>
#include <array>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

namespace histone {

// Bytes that are not secret. Secrets live in crypto::Secret.
using Bytes = std::vector<uint8_t>;
using ByteView = std::span<const uint8_t>;
using MutableByteView = std::span<uint8_t>;

inline constexpr size_t kKiB = size_t{1} << 10;
inline constexpr size_t kMiB = size_t{1} << 20;
inline constexpr uint64_t kGiB = uint64_t{1} << 30;

inline ByteView AsBytes(std::string_view text) {
  return {reinterpret_cast<const uint8_t*>(text.data()), text.size()};
}
inline std::string_view AsText(ByteView bytes) {
  return {reinterpret_cast<const char*>(bytes.data()), bytes.size()};
}
inline std::string ToString(ByteView bytes) { return std::string(AsText(bytes)); }
inline Bytes ToBytes(ByteView bytes) { return {bytes.begin(), bytes.end()}; }

// `bytes` must hold at least N bytes.
template <size_t N>
std::array<uint8_t, N> ToArray(ByteView bytes) {
  std::array<uint8_t, N> array{};
  std::ranges::copy(bytes.first(N), array.begin());
  return array;
}

void Append(Bytes& to, ByteView bytes);

// Copies `bytes` to the start of `to`, which must have room, and returns the rest of `to`.
MutableByteView Put(MutableByteView to, ByteView bytes);

// Removes up to `most` bytes from the start of `bytes`, and returns them.
inline ByteView TakeUpTo(ByteView& bytes, uint64_t most) {
  const ByteView front = bytes.first(std::min<uint64_t>(bytes.size(), most));
  bytes = bytes.subspan(front.size());
  return front;
}

// Moves bytes from the start of `from` until `to` has `size`, and says whether it now has.
bool FillTo(Bytes& to, size_t size, ByteView& from);

// Not constant-time: for public values only.
std::string ToHex(ByteView bytes);

template <std::unsigned_integral T>
constexpr std::array<uint8_t, sizeof(T)> LittleEndian(T value) {
  std::array<uint8_t, sizeof(T)> bytes{};
  for (size_t i = 0; i < sizeof(T); ++i) bytes[i] = static_cast<uint8_t>(value >> (8 * i));
  return bytes;
}

template <std::unsigned_integral T>
constexpr std::array<uint8_t, sizeof(T)> BigEndian(T value) {
  auto bytes = LittleEndian(value);
  std::ranges::reverse(bytes);
  return bytes;
}

// Reads fields off the front of a buffer. A read past the end yields zero or an empty view and
// clears ok() for good, so a parser can read a whole record and check once.
class ByteCursor {
 public:
  explicit ByteCursor(ByteView bytes) : rest_(bytes) {}

  ByteView Take(size_t size) {
    if (!ok_ || size > rest_.size()) {
      ok_ = false;
      return {};
    }
    const ByteView taken = rest_.first(size);
    rest_ = rest_.subspan(size);
    return taken;
  }

  template <std::unsigned_integral T>
  T TakeLittleEndian() {
    const ByteView bytes = Take(sizeof(T));
    uint64_t value = 0;
    for (size_t i = 0; i < bytes.size(); ++i) value |= uint64_t{bytes[i]} << (8 * i);
    return static_cast<T>(value);
  }

  template <std::unsigned_integral T>
  T TakeBigEndian() {
    uint64_t value = 0;
    for (const uint8_t byte : Take(sizeof(T))) value = (value << 8) | byte;
    return static_cast<T>(value);
  }

  bool ok() const { return ok_; }
  ByteView rest() const { return rest_; }

 private:
  ByteView rest_;
  bool ok_ = true;
};

}  // namespace histone

#endif  // HISTONE_BASE_BYTES_H_
