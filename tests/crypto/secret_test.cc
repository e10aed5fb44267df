#include "crypto/secret.h"

#include <gtest/gtest.h>

#include <cstdlib>
#include <fstream>
#include <optional>

#include "crypto/encoding.h"
#include "crypto/secret_file.h"
#include "tests/crypto/hex.h"
#include "tests/support/status.h"

namespace histone::crypto {
namespace {

bool IsLocked(const Secret& secret) {
  const auto address = reinterpret_cast<uintptr_t>(secret.Expose().data());
  std::ifstream mappings("/proc/self/smaps");
  bool inside = false;
  for (std::string line; std::getline(mappings, line);) {
    if (inside && line.starts_with("VmFlags:")) return line.find(" lo") != std::string::npos;
    if (const size_t dash = line.find('-'); dash < line.find(' ')) {
      inside = std::stoull(line, nullptr, 16) <= address &&
               address < std::stoull(line.substr(dash + 1), nullptr, 16);
    }
  }
  return false;
}

// Like a program's global Client, which main() gives a token.
std::optional<Secret> global_secret;

[[noreturn]] void ExitWithASecretInAGlobal() {
  global_secret.emplace(size_t{32});
  std::exit(0);  // NOLINT(concurrency-mt-unsafe): that is what it tests.
}

TEST(SecretDeathTest, MayBeDestroyedAfterMain) {
  GTEST_FLAG_SET(death_test_style, "threadsafe");
  EXPECT_EXIT(ExitWithASecretInAGlobal(), testing::ExitedWithCode(0), "");
}

TEST(Secret, AShortOneIsLockedAsAKeyIs) {
  if (!IsLocked(Secret(size_t{32}))) GTEST_SKIP() << "this process cannot lock memory";
  for (const size_t size : {1, 4, 15, 256}) EXPECT_TRUE(IsLocked(Secret(size))) << size;
}

TEST(Secret, CopiesAreIndependentAndCompareByContent) {
  const Secret original = Secret::Join({AsBytes("ab"), {}, AsBytes("c")});
  Secret copy = original;
  EXPECT_TRUE(copy == TextSecret("abc"));
  Wipe(copy.ExposeForWriting());
  EXPECT_EQ(HexOf(copy), "000000");
  EXPECT_TRUE(copy == Secret(size_t{3}));
  EXPECT_EQ(HexOf(original), "616263");
  EXPECT_FALSE(original == TextSecret("ab"));
  EXPECT_FALSE(Secret::Random(32) == Secret::Random(32));
}

TEST(Secret, ConsumeEmptiesItsSource) {
  std::string text = "passphrase";
  EXPECT_TRUE(Secret::Consume(text) == TextSecret("passphrase"));
  EXPECT_EQ(text, "");
}

TEST(SecretFile, ReadsUpToItsLimit) {
  const std::filesystem::path path = HISTONE_TEST_DATA "/keys/x25519-der.sec";
  EXPECT_EQ(ReadSecretFile(path, 48).value().size(), 48);
  EXPECT_TRUE(Fails(ReadSecretFile(path, 47), Reason::kLimitExceeded, "47"));
}

TEST(Encoding, Base64MatchesRfc4648) {
  for (const auto& [plain, encoded] : {std::pair{"", ""},
                                       {"f", "Zg=="},
                                       {"fo", "Zm8="},
                                       {"foo", "Zm9v"},
                                       {"foobar", "Zm9vYmFy"}}) {
    EXPECT_EQ(ToString(EncodeBase64(AsBytes(plain)).Expose()), encoded);
    EXPECT_TRUE(DecodeBase64(encoded) == TextSecret(plain)) << encoded;
  }
}

TEST(Encoding, Base64TakesWhiteSpaceAndMissingPaddingButNothingElse) {
  for (const char* text : {" Zm9v\r\n\tYg=\n= \n", "Zm9vYg"}) {
    EXPECT_TRUE(DecodeBase64(text) == TextSecret("foob")) << text;
  }
  for (const char* text : {"Z", "Zm9v!", "Zg==Zg==", "Zm9\xff", "Zm-_"}) {
    EXPECT_FALSE(DecodeBase64(text)) << text;
  }
  EXPECT_FALSE(DecodeBase64({"Zm\0009v", 5}));
}

TEST(Encoding, Hex) {
  EXPECT_EQ(ToString(EncodeHex(Bytes{0, 0xab, 0xff}).Expose()), "00abff");
  EXPECT_EQ(HexOf(DecodeHex("00aBFf").value()), "00abff");
  for (const char* text : {"0", "0g", "00  ", "0x00"}) EXPECT_FALSE(DecodeHex(text)) << text;
  EXPECT_EQ(FromHex("0aFF"), (Bytes{10, 255}));
  EXPECT_FALSE(FromHex("abc"));
  EXPECT_FALSE(FromHex("zz"));
}

}  // namespace
}  // namespace histone::crypto
