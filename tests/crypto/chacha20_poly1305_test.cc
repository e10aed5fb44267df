#include "crypto/chacha20_poly1305.h"

#include <gtest/gtest.h>

#include "crypto/random.h"
#include "tests/crypto/hex.h"

namespace histone::crypto {
namespace {

class ChaCha20Poly1305 : public testing::TestWithParam<CipherLibrary> {
 protected:
  void SetUp() override { UseCipherLibrary(GetParam()); }
  void TearDown() override { UseCipherLibrary(CipherLibrary::kOpenSsl); }

  const Secret key_ = HexSecret("808182838485868788898a8b8c8d8e8f909192939495969798999a9b9c9d9e9f");
  const Bytes nonce_ = Hex("070000004041424344454647");
  const Bytes associated_ = Hex("50515253c0c1c2c3c4c5c6c7");
};

INSTANTIATE_TEST_SUITE_P(Libraries, ChaCha20Poly1305,
                         testing::Values(CipherLibrary::kOpenSsl, CipherLibrary::kBotan));

TEST_P(ChaCha20Poly1305, MatchesRfc8439) {
  const ByteView plain = AsBytes(
      "Ladies and Gentlemen of the class of '99: If I could offer you only one tip for the "
      "future, sunscreen would be it.");
  Bytes sealed(plain.size() + kTagSize);
  Seal(key_, nonce_, associated_, plain, sealed);
  EXPECT_EQ(ToHex(ByteView(sealed).first(16)), "d31a8d34648e60db7b86afbc53ef7ec2");
  EXPECT_EQ(ToHex(ByteView(sealed).last(kTagSize)), "1ae10b594f09e26a7e902ecbd0600691");
  Bytes opened(plain.size());
  ASSERT_TRUE(Open(key_, nonce_, associated_, sealed, opened));
  EXPECT_EQ(opened, ToBytes(plain));
}

TEST_P(ChaCha20Poly1305, AgreesWithTheOtherLibrary) {
  const CipherLibrary other =
      GetParam() == CipherLibrary::kBotan ? CipherLibrary::kOpenSsl : CipherLibrary::kBotan;
  for (const size_t size : {0, 1, 15, 16, 17, 63, 64, 65, 255, 256, 513, 65535, 65536, 65537}) {
    for (const ByteView associated : {ByteView(), ByteView(associated_)}) {
      Bytes plain(size);
      FillRandom(plain);
      Bytes ours(size + kTagSize);
      Bytes theirs(size + kTagSize);
      Bytes opened(size);
      UseCipherLibrary(other);
      Seal(key_, nonce_, associated, plain, theirs);
      UseCipherLibrary(GetParam());
      Seal(key_, nonce_, associated, plain, ours);
      EXPECT_EQ(ours, theirs) << size;
      EXPECT_TRUE(Open(key_, nonce_, associated, theirs, opened)) << size;
      EXPECT_EQ(opened, plain) << size;
    }
  }
}

TEST_P(ChaCha20Poly1305, AnyChangeFailsAndLeavesTheOutputZeroed) {
  const Bytes plain(100, 0x55);
  Bytes box(plain.size() + kBoxOverhead);
  SealBox(key_, associated_, plain, box);
  const auto refused = [&](const Secret& key, ByteView associated) {
    Bytes out(plain.size(), 0xaa);
    return !OpenBox(key, associated, box, out) && out == Bytes(plain.size());
  };
  EXPECT_FALSE(refused(key_, associated_));
  EXPECT_TRUE(refused(key_, {}));
  EXPECT_TRUE(refused(Secret::Random(kKeySize), associated_));
  for (uint8_t& byte : box) {
    byte ^= 1;
    EXPECT_TRUE(refused(key_, associated_));
    byte ^= 1;
  }
}

TEST_P(ChaCha20Poly1305, SealedSecretsHaveFreshNoncesAndRefuseEveryTruncation) {
  const Secret secret = Secret::Random(32);
  const Bytes box = SealSecret(key_, {}, secret);
  EXPECT_NE(box, SealSecret(key_, {}, secret));
  EXPECT_TRUE(OpenSecret(key_, {}, box) == secret);
  for (size_t size = 0; size < box.size(); ++size) {
    EXPECT_FALSE(OpenSecret(key_, {}, ByteView(box).first(size))) << size;
  }
}

}  // namespace
}  // namespace histone::crypto
