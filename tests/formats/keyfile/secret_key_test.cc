#include <gtest/gtest.h>

#include "crypto/encoding.h"
#include "formats/keyfile/keyfile.h"
#include "tests/formats/keyfile/fixtures.h"
#include "tests/support/status.h"

namespace histone::formats::keyfile_fixtures {
namespace {

constexpr const char* kPassphrase = "correct horse";

// Without a passphrase, there is no source to ask.
StatusOr<SecretKey> Parse(std::string_view file, const char* passphrase = nullptr,
                          const Limits& limits = {}) {
  int calls = 0;
  const PassphraseSource source = [&] {
    EXPECT_EQ(++calls, 1);
    return crypto::Secret(AsBytes(passphrase));
  };
  return ParseSecretKey(AsBytes(file), {}, passphrase != nullptr ? source : nullptr, limits);
}

std::string Unhex(std::string_view hex) { return ToString(crypto::FromHex(hex).value()); }

std::string BodyOf(const std::string& pem) {
  const size_t start = pem.find('\n');
  return ToString(
      crypto::DecodeBase64(pem.substr(start, pem.find("-----END") - start)).value().Expose());
}

std::string Pem(std::string_view label, std::string_view body, size_t width = 64) {
  const std::string base64 = ToString(crypto::EncodeBase64(AsBytes(body)).Expose());
  std::string lines;
  for (size_t i = 0; i < base64.size(); i += width) lines += base64.substr(i, width) + "\n";
  return fmt::format("-----BEGIN {0}-----\n{1}-----END {0}-----\n", label, lines);
}

struct Fixture {
  std::string name;
  const char* passphrase = nullptr;
  std::string public_name = name;

  friend void PrintTo(const Fixture& fixture, std::ostream* out) { *out << fixture.name; }
};

std::vector<Fixture> Fixtures() {
  std::vector<Fixture> fixtures = {{"c4gh-none-comment"},
                                   {"c4gh-scrypt-utf8", "pässwörd ✓ 4ae7"},
                                   {"c4gh-bcrypt", "pw-169bf916"},
                                   {"c4gh-pbkdf2", "pw-d470c52d"},
                                   {"go-scrypt", "pw-d4e47ae3"},
                                   {"htslib-raw"},
                                   {"draft-raw"},
                                   {"draft-bcrypt", "pw-630bc588"}};
  const auto add = [&](const std::string& key, const char* passphrase,
                       std::initializer_list<const char*> forms) {
    for (const char* form : forms) fixtures.push_back({key + "-" + form, passphrase, key});
  };
  add("ssh", nullptr, {"none"});
  add("ssh", kPassphrase,
      {"aes128-ctr", "aes192-ctr", "aes256-ctr", "aes128-cbc", "aes192-cbc", "aes256-cbc",
       "3des-cbc", "aes128-gcm", "aes256-gcm", "chacha20-poly1305"});
  add("x25519", nullptr, {"plain", "der", "text"});
  add("x25519", kPassphrase, {"pbkdf2", "scrypt", "locked-der", "sha1-3des", "sha512"});
  add("ed25519", nullptr, {"plain", "der"});
  add("ed25519", kPassphrase, {"pbkdf2"});
  return fixtures;
}

class SecretKeyFile : public testing::TestWithParam<Fixture> {};
INSTANTIATE_TEST_SUITE_P(Fixtures, SecretKeyFile, testing::ValuesIn(Fixtures()));

TEST_P(SecretKeyFile, MatchesItsPublicHalfAndIsNotMistakenForIt) {
  const auto& [name, passphrase, public_name] = GetParam();
  const std::string file = KeyFile(name + ".sec");
  const std::string public_file = KeyFile(public_name + ".pub");
  const StatusOr<SecretKey> key = Parse(file, passphrase);
  ASSERT_TRUE(IsOk(key));
  EXPECT_EQ(key->recipient(), ParseRecipient(AsBytes(public_file)).value());
  EXPECT_EQ(key->type() == KeyType::kEd25519, public_name == "ssh" || public_name == "ed25519");
  EXPECT_TRUE(Fails(ParseRecipient(AsBytes(file)), Reason::kBadPublicKey, "holds a secret key"));
  EXPECT_TRUE(Fails(Parse(public_file), Reason::kBadKeyFile, "this is a public key"));
  if (passphrase == nullptr) return;
  EXPECT_TRUE(Fails(Parse(file), Reason::kPassphraseNeeded));
  EXPECT_TRUE(Fails(Parse(file, ""), Reason::kWrongPassphrase));
  EXPECT_TRUE(Fails(Parse(file, nullptr, {.max_kdf_seconds = 0}), Reason::kLimitExceeded,
                    "max_kdf_seconds"));
}

TEST(SecretKeyFiles, ReadTheSameHoweverTheyWereSaved) {
  for (const char* name :
       {"c4gh-none-comment.sec", "htslib-raw.sec", "ssh-none.sec", "x25519-plain.sec"}) {
    const std::string clean = KeyFile(name);
    std::vector<std::string> files = AsPeopleSaveIt(clean);
    files.push_back("Here is the key:\n\n" + clean + "-- \nsent from a phone\n");
    files.push_back(WithLineEnds(clean, " "));
    for (const size_t width : {1, 19, 1000})
      files.push_back(Pem("PRIVATE KEY", BodyOf(clean), width));
    for (const std::string& file : files) {
      const StatusOr<SecretKey> key = Parse(file);
      ASSERT_TRUE(IsOk(key)) << file;
      EXPECT_EQ(key->recipient(), Parse(clean)->recipient());
      EXPECT_TRUE(Fails(ParseRecipient(AsBytes(file)), Reason::kBadPublicKey, "secret key"));
    }
  }
}

TEST(SecretKeyFiles, BytesOutrankTheLabel) {
  const std::string file = Pem("PUBLIC KEY", KeyFile("x25519-der.sec"));
  EXPECT_TRUE(IsOk(Parse(file)));
  EXPECT_TRUE(Fails(ParseRecipient(AsBytes(file)), Reason::kBadPublicKey, "secret key"));
}

TEST(SecretKeyFiles, HexNeedsATypeAndOtherFormsMustAgreeWithOne) {
  const std::string hex = "9D61B19DEFFD5A60BA844AF492EC2CC44449c5697b326919703bac031cae7f60";
  for (const KeyType type : {KeyType::kX25519, KeyType::kEd25519, KeyType::kSymmetric}) {
    for (const std::string& file : AsPeopleSaveIt(hex + "\n")) {
      const SecretKey key = ParseSecretKey(AsBytes(file), type, nullptr).value();
      EXPECT_EQ(key.type(), type);
      EXPECT_EQ(AsText(key.secret().Expose()), Unhex(hex));
    }
  }
  EXPECT_TRUE(Fails(Parse(hex), Reason::kBadKeyFile, "--type"));
  const std::string ssh = KeyFile("ssh-none.sec");
  EXPECT_TRUE(IsOk(ParseSecretKey(AsBytes(ssh), KeyType::kEd25519, nullptr)));
  EXPECT_TRUE(Fails(ParseSecretKey(AsBytes(ssh), KeyType::kX25519, nullptr), Reason::kBadKeyFile,
                    "ed25519 key, not x25519"));
}

TEST(SecretKeyFiles, Pkcs8Version2MustMatchItsAttachedPublicKey) {
  // The example of RFC 8410, section 10.3, which has attributes too.
  const std::string seed = "d4ee72dbf913584ad5b6d8f1f769f8ad3afe7c28cbf1d4fbe097a88f44755842";
  const std::string point = "19bf44096984cdfe8541bac167dc3b96c85086aa30b6b6cb0c5c38ad703166e1";
  const std::string start = "020101300506032b657004220420" + seed;
  const std::string attributes =
      "a01f301d060a2a864886f70d01090914310f0c0d437572646c6520436861697273";
  for (const std::string& hex :
       {"3072" + start + attributes + "812100" + point, "3053" + start + "a123032100" + point}) {
    std::string der = Unhex(hex);
    EXPECT_EQ(ToHex(Parse(der).value().secret().Expose()), seed);
    der.back() ^= 1;
    EXPECT_TRUE(Fails(Parse(der), Reason::kBadKeyFile, "do not match"));
  }
}

TEST(SecretKeyFiles, RefusalsNameTheCause) {
  const std::string good = KeyFile("ssh-none.sec");
  const std::vector<std::pair<std::string, const char*>> cases = {
      {"", "empty"},
      {"\xef\xbb\xbf \r\n", "empty"},
      {"hello", "not a secret key file"},
      {std::string(63, 'a'), "has 63"},
      {good + KeyFile("x25519-plain.sec"), "several keys"},
      {good.substr(0, 200), "cut short"},
      {absl::StrReplaceAll(good, {{"b3Bl", "b3B!"}}), "not base64"},
      {KeyFile("refused-rsa.sec"), "RSA"},
      {KeyFile("refused-rsa-traditional.sec"), "RSA"},
      {KeyFile("refused-ssh-rsa.sec"), "RSA"},
      {KeyFile("refused-ecdsa.sec"), "ECDSA"},
      {KeyFile("refused-ssh-ecdsa.sec"), "ECDSA"},
      {KeyFile("refused-pbes1.sec"), "openssl pkcs8"},
      {"# public key: age1qq\nAGE-SECRET-KEY-1QQ\n", "age keys"},
      {Pem("PGP PRIVATE KEY BLOCK", "packets"), "OpenPGP"},
      {"crypt4gh" + Unhex("01000000") + std::string(100'000, 'x'), "encrypted data file"}};
  for (const auto& [file, words] : cases)
    EXPECT_TRUE(Fails(Parse(file), Reason::kBadKeyFile, words));
}

TEST(SecretKeyFiles, SizeIsLimited) {
  const std::string file = KeyFile("ssh-none.sec");
  EXPECT_TRUE(IsOk(Parse(file, nullptr, {.max_key_file_size = file.size()})));
  EXPECT_TRUE(Fails(Parse(file, nullptr, {.max_key_file_size = file.size() - 1}),
                    Reason::kLimitExceeded, "max_key_file_size"));
}

// With no passphrase to be had, these can only be refused before any work.
TEST(SecretKeyFiles, CostlyParametersAreRefusedFirst) {
  const auto patched = [](const char* name, std::string_view from, std::string_view to) {
    const std::string body = BodyOf(KeyFile(name));
    return Parse(Pem("PRIVATE KEY", absl::StrReplaceAll(body, {{Unhex(from), Unhex(to)}})));
  };
  constexpr Reason kLimit = Reason::kLimitExceeded;
  EXPECT_TRUE(Fails(patched("c4gh-bcrypt.sec", "001400000064", "0014ffffffff"), kLimit, "work"));
  EXPECT_TRUE(Fails(patched("c4gh-pbkdf2.sec", "0014000186a0", "00147fffffff"), kLimit, "work"));
  EXPECT_TRUE(
      Fails(patched("ssh-aes256-ctr.sec", "0000000200000001", "0001000000000001"), kLimit, "work"));
  EXPECT_TRUE(Fails(patched("x25519-scrypt.sec", "020108020101", "02017f02017f"), kLimit, "work"));
  // scrypt with N = 2^20 and r = 8 is quick enough, but takes 1 GiB.
  const std::string greedy = Unhex(
                                 "305c304806092a864886f70d01050d303b301a06092b06010401da47040b300d0"
                                 "4000203100000020108020101"
                                 "301d060960864801650304012a0410") +
                             std::string(16, 'i') + Unhex("0410") + std::string(16, 'c');
  EXPECT_TRUE(Fails(Parse(greedy), kLimit, "1024 MiB"));
  EXPECT_TRUE(Fails(Parse(greedy, nullptr, {.max_kdf_seconds = 40}), Reason::kPassphraseNeeded));
}

TEST(SecretKeyFiles, AFailedPassphraseSourceIsReportedAsItIs) {
  const PassphraseSource cancelled = [] { return Error(Reason::kCancelled, "no terminal"); };
  EXPECT_TRUE(Fails(ParseSecretKey(AsBytes(KeyFile("go-scrypt.sec")), {}, cancelled),
                    Reason::kCancelled, "no terminal"));
}

TEST(SecretKeyFiles, TagsAreChecked) {
  for (const char* name : {"ssh-aes256-gcm.sec", "ssh-chacha20-poly1305.sec"}) {
    std::string body = BodyOf(KeyFile(name));
    body.back() ^= 1;
    EXPECT_TRUE(Fails(Parse(Pem("PRIVATE KEY", body), kPassphrase), Reason::kWrongPassphrase));
  }
}

TEST(SecretKeyFiles, DamageToAnOpenSshKeyNeverGivesAnotherKey) {
  const std::string body = BodyOf(KeyFile("ssh-none.sec"));
  const Recipient original = Parse(body).value().recipient();
  for (size_t i = 0; i < body.size(); ++i) {
    std::string damaged = body;
    damaged[i] ^= 0x10;
    const StatusOr<SecretKey> key = Parse(damaged);
    EXPECT_TRUE(key.ok() ? key->recipient() == original : Fails(key, Reason::kBadKeyFile)) << i;
  }
}

TEST(SecretKeyFiles, EveryTruncationIsRefused) {
  for (const char* name : {"ssh-none.sec", "ssh-aes256-gcm.sec", "x25519-plain.sec",
                           "x25519-scrypt.sec", "x25519-pbkdf2.sec"}) {
    const std::string body = BodyOf(KeyFile(name));
    for (size_t size = 0; size < body.size(); ++size) {
      EXPECT_TRUE(Fails(Parse(Pem("PRIVATE KEY", body.substr(0, size))), Reason::kBadKeyFile))
          << name << " cut to " << size;
    }
  }
}

}  // namespace
}  // namespace histone::formats::keyfile_fixtures
