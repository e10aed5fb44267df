#include "crypto/hash.h"

#include <gtest/gtest.h>

#include "tests/crypto/hex.h"

namespace histone::crypto {
namespace {

TEST(Hasher, MatchesKnownAnswersAndStartsAfresh) {
  for (const auto& [kind, digest] :
       {std::pair{HashKind::kMd5, "900150983cd24fb0d6963f7d28e17f72"},
        {HashKind::kSha256, "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad"},
        {HashKind::kSha512,
         "ddaf35a193617abacc417349ae20413112e6fa4e89a97ea20a9eeee64b55d39a"
         "2192992a274fc1a836ba3c23a3feebbd454d4423643ce80e2a9ac94fa54ca49f"}}) {
    Hasher hasher(kind);
    for (int round = 0; round < 2; ++round) {
      for (const char* part : {"a", "", "bc"}) hasher.Update(AsBytes(part));
      EXPECT_EQ(ToHex(hasher.Finish()), digest);
    }
  }
}

TEST(Blake2b, MatchesKnownAnswersAtBothSizes) {
  EXPECT_EQ(HexOf(Blake2b(64, {AsBytes("a"), AsBytes("bc")})),
            "ba80a53f981c4d0d6a2797b69f12f6e94c212f14685ac4b74b12bb6fdbffa2d1"
            "7d87c5392aab792dc252d5de4533cc9518d38aa8dbf1925ab92386edd4009923");
  EXPECT_EQ(HexOf(Blake2b(32, {AsBytes("abc")})),
            "bddd813c634239723171ef3fee98579b94964e3bb1cb3e427262c8c068d52319");
}

// Stores depend on these staying as they are. The values are from Python's hmac module.
TEST(Hmac, FramesItsFields) {
  const Secret key = TextSecret("key");
  const Mac mac = Authenticate(key, {AsBytes("ab"), AsBytes("c")});
  EXPECT_EQ(ToHex(mac), "8c568fcbf2953946832018520a5eb5a6a63fe007671cf14e924b528f355076d0");
  EXPECT_NE(mac, Authenticate(key, {AsBytes("a"), AsBytes("bc")}));
  EXPECT_EQ(HexOf(DeriveKey(key, "seal", AsBytes("one"))),
            "a32c647ea4cabb67608570e735a6893731fb78ac37a0287832618fefa8c18fb1");
}

}  // namespace
}  // namespace histone::crypto
