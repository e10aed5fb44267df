#include "formats/saltpack/base62.h"

#include <algorithm>
#include <array>
#include <functional>

#include "absl/numeric/int128.h"

namespace histone::formats::saltpack::base62 {
namespace {

constexpr uint64_t kBase = kAlphabet.size();
// The long arithmetic is done on groups of as many digits as fit a limb.
constexpr size_t kGroupDigits = 10;
constexpr uint64_t kGroupBase = 839'299'365'868'340'224;

// Most significant first.
using Limbs = std::array<uint64_t, kBlockSize / sizeof(uint64_t)>;

// Returns the remainder.
uint64_t DivideByGroup(Limbs& limbs) {
  uint64_t remainder = 0;
  for (uint64_t& limb : limbs) {
    if (remainder == 0 && limb == 0) continue;
    const uint64_t quotient = absl::Uint128Low64(absl::MakeUint128(remainder, limb) / kGroupBase);
    remainder = limb - quotient * kGroupBase;
    limb = quotient;
  }
  return remainder;
}

// False on overflow.
bool AppendGroup(Limbs& limbs, uint64_t group) {
  uint64_t carry = group;
  for (size_t i = limbs.size(); i-- > 0;) {
    const absl::uint128 product = absl::uint128(limbs[i]) * kGroupBase + carry;
    limbs[i] = absl::Uint128Low64(product);
    carry = absl::Uint128High64(product);
  }
  return carry == 0;
}

}  // namespace

void Encode(ByteView block, MutableByteView text) {
  std::array<uint8_t, kBlockSize> padded{};
  Put(MutableByteView(padded).last(block.size()), block);
  ByteCursor in(padded);
  Limbs limbs{};
  for (uint64_t& limb : limbs) limb = in.TakeBigEndian<uint64_t>();

  for (size_t left = DigitCount(block.size()); left > 0;) {
    uint64_t group = DivideByGroup(limbs);
    for (size_t i = std::min(left, kGroupDigits); i > 0; --i, group /= kBase) {
      text[--left] = kAlphabet[group % kBase];
    }
  }
}

bool Decode(ByteView digits, Bytes& out) {
  const size_t size = digits.size() * kBlockSize / kBlockDigits;
  if (DigitCount(size) != digits.size()) return false;

  Limbs limbs{};
  while (!digits.empty()) {
    // Only the first group can be short, and the number is still zero then.
    const size_t count = (digits.size() - 1) % kGroupDigits + 1;
    uint64_t group = 0;
    for (const uint8_t digit : TakeUpTo(digits, count)) group = group * kBase + digit;
    if (!AppendGroup(limbs, group)) return false;
  }

  std::array<uint8_t, kBlockSize> padded{};
  for (size_t i = 0; i < limbs.size(); ++i) {
    std::ranges::copy(BigEndian(limbs[i]), &padded[i * sizeof(uint64_t)]);
  }
  const ByteView number = padded;
  if (std::ranges::any_of(number.first(kBlockSize - size), std::identity())) return false;
  Append(out, number.last(size));
  return true;
}

}  // namespace histone::formats::saltpack::base62
