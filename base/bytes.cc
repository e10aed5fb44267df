#include "base/bytes.h"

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

}  // namespace histone
