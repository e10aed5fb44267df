#include <gtest/gtest.h>

#include "crypto/ed25519.h"
#include "crypto/hash.h"
#include "crypto/x25519.h"
#include "crypto/x25519_series.h"
#include "tests/crypto/hex.h"

namespace histone::crypto {
namespace {

TEST(X25519, MatchesRfc7748) {
  const X25519Key alice(
      HexSecret("77076d0a7318a57d3c16c17251b26645df4c2f87ebc0992ab177fba51db92c2a"));
  const X25519Key bob(
      HexSecret("5dab087e624a8a4b79e17f8b83800ee66f3bb1292618b6fd1c2f8b27ff88e0eb"));
  EXPECT_EQ(ToHex(alice.public_key()),
            "8520f0098930a754748b7ddcb43ef75a0dbf3a0d26381af4eba4a98eaa9b4e6a");
  EXPECT_EQ(HexOf(alice.Agree(bob.public_key()).value()),
            "4a5d9d5ba4ce2de1728e3bf480350f25e07e21c947d19e3376f09b3c1e161742");
  EXPECT_TRUE(alice.Agree(bob.public_key()) == bob.Agree(alice.public_key()));

  PublicKey top_bit_set = bob.public_key();
  top_bit_set.back() |= 0x80;
  EXPECT_TRUE(alice.Agree(top_bit_set) == alice.Agree(bob.public_key()));
}

TEST(X25519, ASeriesAgreesAsSingleCallsDo) {
  const X25519Key key = X25519Key::Generate();
  X25519Series series(key);
  // Arbitrary bytes: points on the curve and on its twist, with and without the top bit.
  for (uint8_t seed = 0; seed < 200; ++seed) {
    const PublicKey peer = ToArray<kKeySize>(Blake2b(kKeySize, {Bytes{seed}}).Expose());
    EXPECT_TRUE(series.Agree(peer).value() == key.Agree(peer).value()) << ToHex(peer);
  }
  PublicKey above_the_modulus{};
  above_the_modulus.fill(0xff);
  EXPECT_TRUE(series.Agree(above_the_modulus).value() == key.Agree(above_the_modulus).value());
}

TEST(X25519, RefusesEveryLowOrderPoint) {
  const X25519Key key = X25519Key::Generate();
  EXPECT_FALSE(HasLowOrder(key.public_key()));
  for (const char* hex : {"0000000000000000000000000000000000000000000000000000000000000000",
                          "0100000000000000000000000000000000000000000000000000000000000000",
                          "e0eb7a7c3b41b8ae1656e3faf19fc46ada098deb9c32b1fd866205165f49b800",
                          "5f9c95bca3508c24b1d0b1559c83ef5b04445cc4581c8e86d8224eddd09f1157",
                          "ecffffffffffffffffffffffffffffffffffffffffffffffffffffffffffff7f",
                          "edffffffffffffffffffffffffffffffffffffffffffffffffffffffffffff7f",
                          "eeffffffffffffffffffffffffffffffffffffffffffffffffffffffffffff7f"}) {
    for (const int top_bit : {0, 0x80}) {
      PublicKey point = HexKey(hex);
      point.back() |= static_cast<uint8_t>(top_bit);
      EXPECT_TRUE(HasLowOrder(point)) << ToHex(point);
      EXPECT_FALSE(key.Agree(point)) << ToHex(point);
      EXPECT_FALSE(X25519Series(key).Agree(point)) << ToHex(point);
    }
  }
}

TEST(Ed25519, MatchesRfc8032) {
  EXPECT_EQ(ToHex(Ed25519PublicKey(
                HexSecret("9d61b19deffd5a60ba844af492ec2cc44449c5697b326919703bac031cae7f60"))),
            "d75a980182b10ab7d54bfed3c964073a0ee172f3daa62325af021a68f707511a");
}

TEST(Ed25519, BothHalvesConvertToOnePair) {
  const Secret seed = HexSecret("421151a459faeade3d247115f94aedae42318124095afabe4d1451a559faedee");
  const PublicKey expected =
      HexKey("f1814f0e8ff1043d8a44d25babff3cedcae6c22c3edaa48f857ae70de2baae50");
  EXPECT_EQ(Ed25519SeedToX25519(seed).public_key(), expected);
  EXPECT_EQ(Ed25519PublicKeyToX25519(Ed25519PublicKey(seed)), expected);
}

TEST(Ed25519, RefusesPointsOfSmallOrderOrOffTheCurve) {
  for (const uint8_t y : Bytes{0, 1, 2}) EXPECT_FALSE(Ed25519PublicKeyToX25519({y})) << int{y};
}

}  // namespace
}  // namespace histone::crypto
