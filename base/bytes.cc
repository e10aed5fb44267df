#include "base/bytes.h"

#include <charconv>

#include "absl/strings/ascii.h"
#include "absl/strings/escaping.h"

namespace histone {

void Append(Bytes& to, ByteView bytes) { to.insert(to.end(), bytes.begin(), bytes.end()); }

MutableByteView Put(MutableByteView to, ByteView bytes) {
  const MutableByteView rest = to.subspan(bytes.size());
  std::copy(bytes.begin(), bytes.end(), to.begin());
  return rest;
}

bool FillTo(Bytes& to, size_t size, ByteView& from) {
  Append(to, TakeUpTo(from, size - std::min(size, to.size())));
  return to.size() >= size;
}

std::string ToHex(ByteView bytes) {
  return absl::BytesToHexString({AsText(bytes).data(), bytes.size()});
}

std::optional<Bytes> FromHex(std::string_view hex) {
  if (hex.size() % 2 != 0 || !std::ranges::all_of(hex, absl::ascii_isxdigit)) return std::nullopt;
  // Abseil's decoder has no one form that both Debian 12's and Debian 13's versions accept.
  Bytes bytes(hex.size() / 2);
  for (size_t i = 0; i < bytes.size(); ++i) {
    const std::string_view digits = hex.substr(2 * i, 2);
    std::from_chars(digits.data(), digits.data() + digits.size(), bytes[i], 16);
  }
  return bytes;
}

}  // namespace histone
