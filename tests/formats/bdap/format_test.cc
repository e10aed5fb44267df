#include "formats/bdap/format.h"

#include "formats/bdap/header.h"
#include "tests/support/formats.h"

namespace histone::formats::bdap {
namespace {

using Keep = RewrapOptions::Keep;

class BdapTest : public testing::Test {
 protected:
  static SecretKey NewKey() { return SecretKey::Generate(KeyType::kEd25519); }

  StatusOr<Bytes> Write(const std::vector<Recipient>& readers, const Limits& limits = {}) {
    ReaderKeys reader_keys;
    reader_keys.recipients = readers;
    return Encrypt(content_, {.format = "bdap", .reader_keys = reader_keys, .limits = limits},
                   dice_);
  }

  StatusOr<Bytes> Read(ByteView file, const SecretKey& key, const Limits& limits = {}) {
    return Decrypt(file, key, dice_, {.format = "bdap", .limits = limits});
  }

  // A file for `key_` whose own slot comes after `count` others with its fingerprint.
  Bytes WithDecoys(uint16_t count, bool distinct) {
    const Bytes plain = Write({key_.recipient()}).value();
    Bytes file = ToBytes(LittleEndian<uint16_t>(count + 1));
    Append(file, ByteView(plain).subspan(2, crypto::kKeySize));
    for (uint16_t i = 0; i < count; ++i) {
      Append(file, ByteView(plain).subspan(HeaderSize(0), kSlotSize));
      file.back() ^= static_cast<uint8_t>(distinct ? i + 1 : 1);
    }
    Append(file, ByteView(plain).subspan(HeaderSize(0)));
    return file;
  }

  // The whole file under a header that `key_` rebuilt.
  StatusOr<Bytes> Rewrap(ByteView file, const std::vector<Recipient>& readers, Keep keep) {
    OneKey keys(key_);
    ASSIGN_OR_RETURN(const auto opened, OpenHeader(file, keys, {}));
    ReaderKeys reader_keys;
    reader_keys.recipients = readers;
    ASSIGN_OR_RETURN(Rewrapped rewrapped,
                     opened->Rewrap({.reader_keys = reader_keys, .keep = keep}));
    warnings_ = rewrapped.warnings;
    Append(rewrapped.header, file.subspan(opened->facts().header.size()));
    return rewrapped.header;
  }

  Dice dice_{1};
  Bytes content_ = dice_.Content(100);
  const SecretKey key_ = NewKey();
  const SecretKey other_ = NewKey();
  const SecretKey third_ = NewKey();
  std::vector<std::string> warnings_;
};

TEST_F(BdapTest, IsDetectedAndReadInAnyChunking) {
  for (const size_t size : {0, 1, 16, 17, 65'536, 200'001}) {
    content_ = dice_.Content(size);
    const Bytes file = Write({other_.recipient(), key_.recipient()}).value();
    EXPECT_EQ(file.size(), 50 + 39 * 2 + size);
    EXPECT_EQ(Decrypt(file, key_, dice_).value(), content_);
    EXPECT_EQ(Decrypt(file, other_, dice_).value(), content_);
    EXPECT_TRUE(Fails(Decrypt(file, third_, dice_), Reason::kNotThisFormat, "--format"));
  }
}

TEST_F(BdapTest, EveryCutAndEveryChangedByteFailsAlikeAndOpensNothing) {
  const Bytes file = Write({key_.recipient()}).value();
  std::vector<Bytes> bad(2, file);
  bad[0].push_back(0);
  std::fill_n(&bad[1][2], crypto::kKeySize, 0);
  for (size_t i = 0; i < file.size(); ++i) {
    if (i > 0) bad.push_back(ToBytes(ByteView(file).first(i)));
    bad.emplace_back(file)[i] ^= 0x81;
  }
  for (const Bytes& each : bad) {
    OneKey keys(key_);
    const auto decryptor = formats::NewDecryptor(
        {.keys = keys, .open = {.format = "bdap"}, .on_opened = [](const auto& /*header*/) {
           return Error(Reason::kInternal, "opened");
         }});
    EXPECT_EQ(dice_.Feed(each, **decryptor), Undecryptable());
  }
  EXPECT_EQ(Read(file, other_).status(), Undecryptable());
}

TEST_F(BdapTest, KnowsTheHeaderSizeAtOnceAndOpensOnlyAtTheEnd) {
  const Bytes file = Write({key_.recipient()}).value();
  OneKey keys(key_);
  BytesSink out;
  std::optional<HeaderFacts> facts;
  const auto decryptor =
      bdap::NewDecryptor({.keys = keys, .on_opened = [&](const OpenedHeader& header) {
                            facts = header.facts();
                            return &out;
                          }});
  for (size_t i = 0; i < file.size(); ++i) {
    EXPECT_EQ(decryptor->header_size(), i < 73 ? std::nullopt : std::optional<size_t>(73));
    ASSERT_TRUE(IsOk(decryptor->Write({&file[i], 1})));
  }
  EXPECT_FALSE(facts.has_value());
  ASSERT_TRUE(IsOk(decryptor->Finish()));
  EXPECT_TRUE(facts.value_or(HeaderFacts{}).proves_completeness);
  EXPECT_EQ(out.bytes(), content_);
}

TEST_F(BdapTest, TriesMatchingSlotsUpToTheLimit) {
  EXPECT_EQ(Read(WithDecoys(7, true), key_).value(), content_);
  EXPECT_EQ(Read(WithDecoys(1000, false), key_).value(), content_);
  EXPECT_TRUE(Fails(Read(WithDecoys(8, true), key_), Reason::kLimitExceeded, "more than 8"));
  Bytes damaged = WithDecoys(7, true);
  damaged.back() ^= 1;
  EXPECT_EQ(Read(damaged, key_).status(), Undecryptable());
}

TEST_F(BdapTest, AnAmbiguousHeaderIsNotRebuilt) {
  EXPECT_TRUE(Fails(Rewrap(WithDecoys(1, true), {other_.recipient()}, Keep::kNone),
                    Reason::kUnsupported, "histone convert"));
}

TEST_F(BdapTest, RefusesReadersThatItCannotServe) {
  EXPECT_TRUE(Fails(Write({}), Reason::kInvalidArgument, "needs a reader"));
  EXPECT_TRUE(Fails(Write({{key_.recipient().x25519}}), Reason::kBadPublicKey, "--ssh"));
  Recipient twin = other_.recipient();
  twin.ed25519 = key_.recipient().ed25519;
  twin.ed25519->back() ^= 1;
  EXPECT_TRUE(Fails(Write({key_.recipient(), twin}), Reason::kInvalidArgument, "fingerprint"));
  EXPECT_TRUE(Fails(Write(std::vector(65'536, key_.recipient()), {.max_header_packets = 100'000}),
                    Reason::kInvalidArgument, "65535"));
}

TEST_F(BdapTest, LimitsHoldExactlyInBothDirections) {
  const std::vector readers = {other_.recipient(), key_.recipient()};
  const Limits exact = {.max_header_size = 112, .max_header_packets = 2, .max_one_tag_size = 100};
  const Bytes file = Write(readers, exact).value();
  EXPECT_EQ(Read(file, key_, exact).value(), content_);
  for (const auto& [name, limit] : {std::pair{"max_header_size", &Limits::max_header_size},
                                    {"max_header_packets", &Limits::max_header_packets},
                                    {"max_one_tag_size", &Limits::max_one_tag_size}}) {
    Limits tight = exact;
    --(tight.*limit);
    EXPECT_TRUE(Fails(Write(readers, tight), Reason::kLimitExceeded, name));
    EXPECT_TRUE(Fails(Read(file, key_, tight), Reason::kLimitExceeded, name));
  }
}

TEST_F(BdapTest, TheSameReadersNeverGetAnEphemeralKeyTwice) {
  ReaderKeys reader_keys;
  reader_keys.recipients = {key_.recipient()};
  const WriteOptions options = {.format = "bdap", .reader_keys = reader_keys};
  const Bytes file = Encrypt(content_, options, dice_).value();
  EXPECT_NE(Header(file).ephemeral(), Header(*Encrypt(content_, options, dice_)).ephemeral());
  OneKey keys(key_);
  const auto opened = OpenHeader(file, keys, {}).value();
  EXPECT_NE(Header(opened->Rewrap({.reader_keys = reader_keys})->header).ephemeral(),
            Header(opened->Rewrap({.reader_keys = reader_keys})->header).ephemeral());
}

TEST_F(BdapTest, RebuildingLosesNoReaderSilently) {
  const Bytes file = Write({other_.recipient(), key_.recipient()}).value();
  const std::string fingerprint = ToHex(ByteView(file).subspan(HeaderSize(0), 7));
  const std::vector both = {other_.recipient(), third_.recipient()};
  for (const Keep keep : {Keep::kAll, Keep::kOthers}) {
    EXPECT_TRUE(Fails(Rewrap(file, {third_.recipient()}, keep), Reason::kInvalidArgument,
                      "1 other reader (Ed25519 public key starting with " + fingerprint));
    const Bytes rebuilt = Rewrap(file, both, keep).value();
    EXPECT_TRUE(warnings_.empty());
    EXPECT_EQ(Read(rebuilt, other_).value(), content_);
    EXPECT_EQ(Read(rebuilt, third_).value(), content_);
    EXPECT_EQ(Read(rebuilt, key_).ok(), keep == Keep::kAll);
  }
  const Bytes only_third = Rewrap(file, {third_.recipient()}, Keep::kNone).value();
  EXPECT_EQ(only_third.size(), file.size() - kSlotSize);
  EXPECT_EQ(Read(only_third, third_).value(), content_);
  EXPECT_NE(warnings_.at(0).find(fingerprint), std::string::npos);
}

TEST_F(BdapTest, NamesOnlyTheFirstLostReaders) {
  std::vector readers = {key_.recipient()};
  while (readers.size() < 26) readers.push_back(NewKey().recipient());
  const auto refused = Rewrap(*Write(readers), {third_.recipient()}, Keep::kAll);
  EXPECT_TRUE(Fails(refused, Reason::kInvalidArgument, "25 other readers"));
  EXPECT_TRUE(Fails(refused, Reason::kInvalidArgument, "and 15 more"));
}

}  // namespace
}  // namespace histone::formats::bdap
