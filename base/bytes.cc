#include "base/bytes.h"

#include "absl/strings/ascii.h"
#include "absl/strings/escaping.h"

namespace histone {

void Append(Bytes& to, ByteView bytes) { to.insert(to.end(), bytes.begin(), bytes.end()); }

MutableByteView Put(MutableByteView to, ByteView bytes) {
  const MutableByteView rest = to.subspan(bytes.size());
  std::copy(bytes.begin(), bytes.end(), to.begin());
  return rest;
}

std::string ToHex(ByteView bytes) {
  return absl::BytesToHexString({AsText(bytes).data(), bytes.size()});
}

std::optional<Bytes> FromHex(std::string_view hex) {
  if (hex.size() % 2 != 0 || !std::ranges::all_of(hex, absl::ascii_isxdigit)) return std::nullopt;
  return ToBytes(AsBytes(absl::HexStringToBytes({hex.data(), hex.size()})));
}

}  // namespace histone
