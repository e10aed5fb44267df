#include "crypto/kdf.h"

#include <gtest/gtest.h>

#include "tests/crypto/hex.h"

namespace histone::crypto {
namespace {

std::string Derive(const Kdf& kdf, std::string_view passphrase, std::string_view salt,
                   size_t size) {
  const auto key = DeriveFromPassphrase(kdf, TextSecret(passphrase), AsBytes(salt), size);
  return key ? HexOf(*key) : "refused";
}

TEST(Kdf, ScryptMatchesRfc7914) {
  EXPECT_EQ(Derive(Scrypt{16, 1, 1}, "", "", 16), "77d6576238657b203b19ca42c18a0497");
  EXPECT_EQ(Derive(Scrypt{1024, 8, 16}, "password", "NaCl", 16),
            "fdbabe1c9d3472007856e7190d01e9fe");
}

TEST(Kdf, Pbkdf2MatchesRfc6070AndRfc7914) {
  EXPECT_EQ(Derive(Pbkdf2{Pbkdf2::Hash::kSha1, 4096}, "password", "salt", 20),
            "4b007901b765489abead49d926f721d065a429c1");
  EXPECT_EQ(Derive(Pbkdf2{Pbkdf2::Hash::kSha256, 1}, "passwd", "salt", 16),
            "55ac046e56e3089fec1691c22544b605");
}

TEST(Kdf, BcryptPbkdfMatchesAKnownAnswerOfTwoBlocks) {
  EXPECT_EQ(Derive(BcryptPbkdf{2}, "pw", "salt", 48),
            "110cfb1da4e8c56f3c71d08b332ecad302536eaa2824719bf42e8221fe4f1d26"
            "cc7df3c410acacab2d6c1547857eb666");
}

TEST(Kdf, Argon2idMatchesTheReferenceImplementation) {
  EXPECT_EQ(HexOf(Argon2id(TextSecret("password"), AsBytes("somesalt"), 256, 2, 1)),
            "9dfeb910e80bad0311fee20f9c0e2b12c17987b4cac90c2ef54d5b3021c68bfe");
  EXPECT_EQ(HexOf(Argon2id(TextSecret("password"), AsBytes("somesalt"), 256, 2, 2)),
            "6d093c501fd5999645e0ea3bf620d7b8be7fd2db59c20d9fff9539da2bf57037");
}

TEST(Kdf, RefusesInvalidParameters) {
  for (const Kdf& kdf :
       std::initializer_list<Kdf>{Scrypt{0, 8, 1}, Scrypt{1000, 8, 1}, Scrypt{16, 0, 1},
                                  Scrypt{16, 8, 0}, BcryptPbkdf{0}, Pbkdf2{.rounds = 0}}) {
    EXPECT_EQ(Derive(kdf, "pw", "salt", 32), "refused");
  }
}

TEST(Kdf, CostDoesNotOverflow) {
  EXPECT_NEAR(EstimateCost(Scrypt{16384, 8, 1}, 16, 32).memory_bytes, 16 * kMiB, 4 * kKiB);
  for (const Kdf& kdf : std::initializer_list<Kdf>{
           Scrypt{uint64_t{1} << 57, 1, 1}, Scrypt{2, UINT64_MAX, UINT64_MAX},
           BcryptPbkdf{UINT32_MAX}, Pbkdf2{.rounds = UINT64_MAX}}) {
    EXPECT_GT(EstimateCost(kdf, 16, 64).seconds, 1e6);
  }
}

}  // namespace
}  // namespace histone::crypto
