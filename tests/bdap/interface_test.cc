#include <fstream>
#include <iterator>

#include "crypto/hash.h"
#include "crypto/key_file_cipher.h"
#include "formats/bdap/key_wrap.h"
#include "formats/one_tag.h"
#include "histone/bdap.hpp"
#include "tests/support/formats.h"

namespace histone::formats::bdap {
namespace {

CharVector InHex(ByteView bytes) { return ToBytes(AsBytes(ToHex(bytes))); }

CharVector VectorFile(const std::string& name) {
  std::ifstream file(HISTONE_TEST_DATA "/vectors/bdap/" + name, std::ios::binary);
  return {std::istreambuf_iterator<char>(file), {}};
}

class BdapInterfaceTest : public testing::Test {
 protected:
  BdapInterfaceTest() {
    for (int i = 0; i < 3; ++i) {
      const auto key = SecretKey::Generate(KeyType::kEd25519);
      seeds_.push_back(ToBytes(key.secret().Expose()));
      public_keys_.push_back(ToBytes(key.recipient().ed25519.value_or(crypto::PublicKey{})));
    }
  }

  Dice dice_{2};
  const CharVector data_ = dice_.Content(1000 + dice_.Below(4001));
  vCharVector seeds_;
  vCharVector public_keys_;
  CharVector file_ = {1};
  CharVector plain_ = {1};
  std::string error_ = "stale";
};

TEST_F(BdapInterfaceTest, TakesRawAndHexKeysAndBinaryData) {
  for (const CharVector& data : {data_, CharVector{}, CharVector{0, 1, 0}}) {
    ASSERT_TRUE(EncryptBDAPData({public_keys_[0], InHex(public_keys_[1]), public_keys_[0]}, data,
                                file_, error_));
    EXPECT_EQ(file_.size(), 50 + 39 * 3 + data.size());
    for (const CharVector& seed : {InHex(seeds_[0]), seeds_[1]}) {
      ASSERT_TRUE(DecryptBDAPData(seed, file_, plain_, error_));
      EXPECT_EQ(plain_, data);
      EXPECT_EQ(error_, "");
    }
  }
}

TEST_F(BdapInterfaceTest, ReadsAFileOfTheOriginalLibrary) {
  CharVector seed = VectorFile("keys/reader.hex");
  seed.resize(64);
  ASSERT_TRUE(DecryptBDAPData(seed, VectorFile("size_17.bdap"), plain_, error_)) << error_;
  EXPECT_EQ(plain_.size(), 17);
  EXPECT_FALSE(DecryptBDAPData(seed, VectorFile("bad_zero_ephemeral.bdap"), plain_, error_));
}

TEST_F(BdapInterfaceTest, EveryFailedDecryptionSaysTheSameAndGivesNothing) {
  ASSERT_TRUE(EncryptBDAPData({public_keys_[0]}, data_, file_, error_));
  CharVector damaged = file_;
  damaged.back() ^= 1;
  for (const auto& [seed, file] : {std::pair{seeds_[1], file_},
                                   {seeds_[0], damaged},
                                   {seeds_[0], {}},
                                   {seeds_[0], CharVector(200, 0xff)}}) {
    plain_ = {1};
    EXPECT_FALSE(DecryptBDAPData(seed, file, plain_, error_));
    EXPECT_EQ(error_, MessageOf(Undecryptable()));
    EXPECT_TRUE(plain_.empty());
  }
}

TEST_F(BdapInterfaceTest, RefusesInvalidPublicKeys) {
  CharVector neutral(32);
  neutral[0] = 1;
  CharVector off_curve(32);
  off_curve[0] = 2;
  CharVector outside_subgroup(32);
  outside_subgroup[0] = 3;
  CharVector terminated = InHex(public_keys_[1]);
  terminated.push_back(0);
  for (const CharVector& key : {neutral, off_curve, outside_subgroup, terminated, CharVector(32),
                                CharVector(31, 7), CharVector(64, 'g'), CharVector()}) {
    file_ = {1};
    EXPECT_FALSE(EncryptBDAPData({public_keys_[0], key}, data_, file_, error_));
    EXPECT_NE(error_.find("index 1"), std::string::npos) << error_;
    EXPECT_TRUE(file_.empty());
  }
  EXPECT_FALSE(EncryptBDAPData({}, data_, file_, error_));
}

// Skips the fingerprints, which would turn a stranger away before any cryptography, and unwraps
// every slot with `key`.
bool OpensPayload(const Header& header, ByteView payload, const crypto::X25519Key& key) {
  OneTagMessage message(Workspace::Unlimited(), {});
  EXPECT_TRUE(IsOk(message.Write(payload)));
  const crypto::Secret shared = key.Agree(header.ephemeral()).value_or(crypto::Secret());
  const crypto::Secret wrap =
      crypto::Shake256(48, {shared.Expose(), key.public_key(), header.ephemeral()});
  return std::ranges::any_of(header.slots(), [&](const Slot& slot) {
    const auto secret =
        crypto::Aes256Ctr(wrap.Expose().first(32), wrap.Expose().subspan(32), slot.wrapped);
    return message.Check(BodyCipher(secret)).value();
  });
}

TEST_F(BdapInterfaceTest, NegativeTest2) {
  ASSERT_TRUE(EncryptBDAPData(public_keys_, data_, file_, error_));
  EXPECT_EQ(error_, "");
  const Header header(file_);
  ASSERT_EQ(header.slots().size(), 3);
  const CharVector last_value(file_.begin() + 151, file_.end());
  ASSERT_EQ(last_value.size(), data_.size() + 16);

  for (const CharVector& seed : seeds_) {
    const auto stranger = SecretKey::Generate(KeyType::kX25519);
    EXPECT_FALSE(OpensPayload(header, last_value, stranger.x25519()));
    EXPECT_FALSE(DecryptBDAPData(ToBytes(stranger.secret().Expose()), last_value, plain_, error_));
    // The same steps do open it for a reader.
    const SecretKey reader(KeyType::kEd25519, crypto::Secret(seed));
    EXPECT_TRUE(OpensPayload(header, last_value, reader.x25519()));
  }
}

}  // namespace
}  // namespace histone::formats::bdap
