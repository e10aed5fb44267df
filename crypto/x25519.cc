#include "crypto/x25519.h"

// Botan's header comes first, since libsodium's defines macros with the names of its constants.
#include <botan/sodium.h>
#include <sodium.h>

#include <string_view>
#include <utility>

#include "crypto/encoding.h"
#include "crypto/require.h"

// X25519 is libsodium's, which is faster, unless Botan is selected. Botan::Sodium is Botan's own
// code under libsodium's names. Unlike Botan's key classes it is the same in versions 2 and 3, and
// needs no second copy of the secret.
namespace histone::crypto {

X25519Key::X25519Key(Secret secret, CipherLibrary library) : secret_(std::move(secret)) {
  const auto derive = library == CipherLibrary::kBotan
                          ? Botan::Sodium::crypto_scalarmult_curve25519_base
                          : crypto_scalarmult_curve25519_base;
  Require(secret_.size() == kKeySize && derive(public_key_.data(), secret_.Expose().data()) == 0,
          "X25519 key");
}

std::optional<Secret> X25519Key::Agree(const PublicKey& peer) const {
  const auto multiply = CipherLibraryInUse() == CipherLibrary::kBotan
                            ? Botan::Sodium::crypto_scalarmult_curve25519
                            : crypto_scalarmult_curve25519;
  Secret shared(kKeySize);
  // libsodium fails exactly when the result is all zeros. Only recent releases of Botan do.
  if (multiply(shared.ExposeForWriting().data(), secret_.Expose().data(), peer.data()) != 0 ||
      ConstantTimeEqual(shared.Expose(), PublicKey{})) {
    return std::nullopt;
  }
  return shared;
}

bool HasLowOrder(const PublicKey& key) {
  // 0, 1, the two points of order 8, and p - 1, p and p + 1. X25519 ignores the top bit.
  static const auto kLowOrder = [] {
    constexpr std::array<std::string_view, 7> kHex = {
        "0000000000000000000000000000000000000000000000000000000000000000",
        "0100000000000000000000000000000000000000000000000000000000000000",
        "e0eb7a7c3b41b8ae1656e3faf19fc46ada098deb9c32b1fd866205165f49b800",
        "5f9c95bca3508c24b1d0b1559c83ef5b04445cc4581c8e86d8224eddd09f1157",
        "ecffffffffffffffffffffffffffffffffffffffffffffffffffffffffffff7f",
        "edffffffffffffffffffffffffffffffffffffffffffffffffffffffffffff7f",
        "eeffffffffffffffffffffffffffffffffffffffffffffffffffffffffffff7f"};
    std::array<PublicKey, kHex.size()> points{};
    for (size_t i = 0; i < kHex.size(); ++i) Put(points[i], FromHex(kHex[i]).value_or(Bytes()));
    return points;
  }();
  PublicKey masked = key;
  masked.back() &= 0x7f;
  return std::ranges::find(kLowOrder, masked) != kLowOrder.end();
}

bool IsPublicKeyOfSomeSecret(const PublicKey& key) {
  // Five times the subgroup's order, less one. Clamping keeps it, and it fixes only that subgroup.
  const Bytes scalar =
      FromHex("a023cdd083ef5bb82f10d62e59e15a6800000000000000000000000000000050").value_or(Bytes());
  PublicKey product{};
  return crypto_scalarmult_curve25519(product.data(), scalar.data(), key.data()) == 0 &&
         product == key;
}

}  // namespace histone::crypto
