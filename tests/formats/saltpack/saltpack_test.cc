#include <gtest/gtest.h>

#include <set>
#include <string>
#include <tuple>

#include "crypto/encoding.h"
#include "formats/saltpack/armor.h"
#include "formats/saltpack/base62.h"
#include "formats/saltpack/format.h"
#include "formats/saltpack/header.h"
#include "formats/saltpack/msgpack.h"
#include "tests/support/formats.h"

namespace histone::formats::saltpack {
namespace {

// With one visible recipient: the header, and a version 2 packet up to the head of its box.
constexpr size_t kHeaderSize = 186;
constexpr size_t kBeforeBox = 37;

Bytes Widened(std::string_view text, bool big_endian) {
  Bytes wide;
  const auto put = [&](uint16_t unit) {
    Append(wide, big_endian ? BigEndian(unit) : LittleEndian(unit));
  };
  put(0xfeff);
  for (const uint8_t byte : AsBytes(text)) {
    // A no-break space is c2 a0 in UTF-8, and one unit here.
    if (byte != 0xc2) put(byte);
  }
  return wide;
}

class Saltpack : public testing::Test {
 protected:
  Saltpack() { reader_keys_.recipients = {key_.recipient()}; }

  Bytes Sealed(ByteView content, const std::string& format = "saltpack", bool armor = false,
               bool hide = false) {
    return Encrypt(content,
                   {.format = format,
                    .reader_keys = reader_keys_,
                    .armor = armor,
                    .hide_recipients = hide},
                   dice_)
        .value();
  }
  StatusOr<Bytes> Opened(ByteView file, const OpenOptions& options = {}) {
    return Decrypt(file, key_, dice_, options);
  }
  void AddRecipients(size_t count) {
    for (size_t i = 0; i < count; ++i) {
      reader_keys_.recipients.push_back(SecretKey::Generate(KeyType::kX25519).recipient());
    }
  }
  std::unique_ptr<Decryptor> DecryptorInto(Sink& out,
                                           Workspace& workspace = Workspace::Unlimited()) {
    return NewDecryptor({.keys = keys_,
                         .on_opened = [&out](const auto& /*header*/) { return &out; },
                         .workspace = workspace})
        .value();
  }

  Dice dice_{5};
  const SecretKey key_ = SecretKey::Generate(KeyType::kEd25519);
  OneKey keys_{key_};
  ReaderKeys reader_keys_;
};

TEST_F(Saltpack, RoundTripsAroundChunkEdges) {
  AddRecipients(17);
  for (const size_t size : {size_t{0}, size_t{1}, kMiB - 1, kMiB, kMiB + 1, 4 * kMiB}) {
    const Bytes content = dice_.Content(size);
    for (const char* format : {"saltpack", "saltpack-v1"}) {
      for (const bool armor : {false, true}) {
        const auto opened = Opened(Sealed(content, format, armor, dice_.Below(2) == 0));
        ASSERT_TRUE(IsOk(opened));
        EXPECT_TRUE(*opened == content) << format << " " << size;
      }
    }
  }
}

TEST_F(Saltpack, FindsEveryCutAndEveryChangedByte) {
  for (const char* format : {"saltpack", "saltpack-v1"}) {
    const Bytes file = Sealed(dice_.Content(40), format);
    for (size_t i = 0; i < file.size(); ++i) {
      Bytes changed = file;
      changed[i] ^= 1;
      EXPECT_FALSE(Opened(changed).ok()) << i;
      if (i >= 4) {
        EXPECT_TRUE(Fails(Opened(ByteView(file).first(i)), Reason::kCutShort)) << i;
      }
    }
  }
}

TEST_F(Saltpack, ReleasesWhatPrecedesTheFirstFaultAndNothingElse) {
  Bytes file = Sealed(dice_.Content(4 * kMiB));
  file[2 * kMiB + kMiB / 2] ^= 1;
  // The damaged packet is still being hashed when the cut is met.
  for (const size_t size : {file.size(), 3 * kMiB + kMiB / 2}) {
    BytesSink content;
    EXPECT_TRUE(Fails(dice_.Feed(ByteView(file).first(size), *DecryptorInto(content)),
                      Reason::kDamaged, "packet 2 "));
    EXPECT_EQ(content.bytes().size(), 2 * kMiB);
  }
}

TEST_F(Saltpack, ReportsASenderOnlyOnceAPacketHasProvedIt) {
  const OpenOptions anyone;
  EXPECT_TRUE(OpenHeader(Sealed({}), keys_, anyone).value()->facts().writers.empty());

  reader_keys_.sender = std::make_shared<SecretKey>(SecretKey::Generate(KeyType::kEd25519));
  const crypto::PublicKey sender = reader_keys_.sender->x25519().public_key();
  Bytes file = Sealed(dice_.Content(9));
  EXPECT_EQ(OpenHeader(file, keys_, anyone).value()->facts().writers, std::vector{sender});
  EXPECT_TRUE(IsOk(Opened(file, {.sender = sender})));
  EXPECT_TRUE(Fails(Opened(file, {.sender = key_.recipient().x25519}), Reason::kWrongSender));
  EXPECT_TRUE(
      Fails(OpenHeader(ByteView(file).first(kHeaderSize), keys_, anyone), Reason::kCutShort));
  file[kHeaderSize + kBeforeBox - 1] ^= 1;
  EXPECT_TRUE(Fails(OpenHeader(file, keys_, anyone), Reason::kDamaged, "packet 0 "));
}

TEST_F(Saltpack, KnowsTheHeaderSizeAsSoonAsTheHeaderIsIn) {
  BytesSink content;
  const auto decryptor = DecryptorInto(content);
  ASSERT_TRUE(IsOk(decryptor->Write(ByteView(Sealed({})).first(kHeaderSize))));
  EXPECT_EQ(decryptor->header_size(), kHeaderSize);
}

TEST_F(Saltpack, ShufflesRecipientsAndHidesThemOnRequest) {
  AddRecipients(3);
  const crypto::PublicKey key = key_.recipient().x25519;
  std::set<size_t> places;
  for (int i = 0; i < 120; ++i) places.insert(AsText(Sealed({})).find(AsText(key)));
  EXPECT_EQ(places.size(), 4U);
  EXPECT_EQ(AsText(Sealed({}, "saltpack", false, true)).find(AsText(key)), std::string::npos);
}

TEST_F(Saltpack, TellsTheKeySourceWhomItNamesAndWhatHiddenEntriesCost) {
  struct Recorder final : KeySource {
    Status Find(const KeyQuery& query, Trial /*trial*/) override {
      seen = {query.points_to(key), query.only_pointed_to, query.agreements_per_key};
      return Error(Reason::kNoKeyMatches, "none");
    }
    StatusOr<bool> HasAny(KeyType /*type*/) override { return true; }
    StatusOr<bool> PointsToAny(const KeyQuery& /*query*/) override { return false; }
    Recipient key;
    std::tuple<bool, bool, uint64_t> seen;
  } recorder;
  recorder.key = key_.recipient();
  AddRecipients(127);
  for (const bool hide : {false, true}) {
    EXPECT_TRUE(Fails(OpenHeader(Sealed({}, "saltpack", false, hide), recorder, {}),
                      Reason::kNoKeyMatches));
    EXPECT_EQ(recorder.seen, std::tuple(!hide, !hide, hide ? 3U : 1U));
  }
}

TEST_F(Saltpack, RefusesWhatIsOverALimitBeforeItArrives) {
  const Bytes file = Sealed({});
  const auto declaring = [&](size_t box_size) {
    Bytes start = ToBytes(ByteView(file).first(kHeaderSize + kBeforeBox));
    msgpack::PutBinaryHead(start, box_size);
    return start;
  };
  EXPECT_TRUE(Fails(Opened(declaring(64 * kMiB + 17)), Reason::kLimitExceeded, "max_chunk_size"));
  EXPECT_TRUE(Fails(Opened(file, {.limits = {.max_header_size = kHeaderSize - 1}}),
                    Reason::kLimitExceeded, "max_header_size"));

  struct Full final : Workspace {
    Status Reserve(uint64_t /*size*/) override { return Error(Reason::kOverloaded, "full"); }
  } full;
  BytesSink content;
  EXPECT_TRUE(IsOk(DecryptorInto(content, full)->Write(declaring(kMiB + 16))));
  EXPECT_TRUE(Fails(DecryptorInto(content, full)->Write(declaring(3 * kMiB)), Reason::kOverloaded));

  AddRecipients(2);
  const Limits two{.max_header_packets = 2};
  EXPECT_TRUE(
      Fails(Opened(Sealed({}), {.limits = two}), Reason::kLimitExceeded, "max_header_packets"));
  EXPECT_TRUE(
      Fails(Encrypt({}, {.format = "saltpack", .reader_keys = reader_keys_, .limits = two}, dice_),
            Reason::kLimitExceeded, "max_header_packets"));
}

TEST_F(Saltpack, SkipsUnknownPacketFieldsOfEveryTypeWithinALimit) {
  Bytes file = Sealed(dice_.Content(3));
  ++file[kHeaderSize];
  Append(file,
         crypto::FromHex("9aff81a16190c70105aad40100ca00000000d1ffffcd0102d90161de0001c0c3dc000100")
             .value());
  EXPECT_TRUE(IsOk(Opened(file)));
  file[kHeaderSize] += 1;
  Append(file, crypto::FromHex("ddffffffff").value());
  EXPECT_TRUE(Fails(Opened(file), Reason::kLimitExceeded, "unknown fields"));
}

TEST_F(Saltpack, RefusesOtherModesByName) {
  constexpr size_t kMode = 15;
  Bytes file = Sealed({});
  for (const char* name : {"a signed message", "a detached signature", "a signcrypted message"}) {
    ++file[kMode];
    EXPECT_TRUE(Fails(Opened(file), Reason::kUnsupported, name));
    BytesSink text;
    ArmorEncoder encoder(text);
    ASSERT_TRUE(IsOk(dice_.Feed(file, encoder)));
    EXPECT_TRUE(Fails(Opened(text.bytes()), Reason::kUnsupported, name));
  }
  EXPECT_TRUE(Fails(Opened(AsBytes("BEGIN KEYBASE SALTPACK SIGNED MESSAGE. kXR7")),
                    Reason::kUnsupported, "a signed message"));
  EXPECT_TRUE(Fails(Opened(AsBytes("BEGIN SALTPACK DETACHED SIGNATURE. kXR7")),
                    Reason::kUnsupported, "a detached signature"));
}

TEST_F(Saltpack, TheV1NameInsistsOnVersion1) {
  EXPECT_TRUE(IsOk(Opened(Sealed({}, "saltpack-v1"), {.format = "saltpack"})));
  EXPECT_TRUE(IsOk(Opened(Sealed({}, "saltpack-v1"), {.format = "saltpack-v1"})));
  EXPECT_TRUE(Fails(Opened(Sealed({}), {.format = "saltpack-v1"}), Reason::kNotThisFormat));
}

TEST_F(Saltpack, ReadsArmorHoweverItWasSaved) {
  const Bytes content = dice_.Content(3000);
  const std::string armor = ToString(Sealed(content, "saltpack", true));
  const auto wrapped = [&](size_t width, const std::string& before, const std::string& after) {
    std::string text;
    for (size_t i = 0; i < armor.size(); i += width)
      text.append(before).append(armor, i, width).append(after);
    return text;
  };
  std::vector<Bytes> files;
  for (const std::string& text : {armor, "\xef\xbb\xbf" + armor, wrapped(72, "", "\r\n"),
                                  wrapped(7, "> > ", "\n"), wrapped(60, "\t  \xc2\xa0", "\r"),
                                  "\xc4\x8d"
                                  "au. BEGIN here: see below.\n\n" +
                                      armor + "\n-- \nBye, all.",
                                  std::string(64 * kKiB, 'x') + armor}) {
    files.push_back(ToBytes(AsBytes(text)));
    for (const bool big_endian : {false, true}) {
      files.push_back(Widened(text, big_endian));
    }
  }
  for (size_t i = 0; i < files.size(); ++i) {
    const auto opened = Opened(files[i]);
    ASSERT_TRUE(IsOk(opened)) << i;
    EXPECT_EQ(*opened, content) << i;
  }
  EXPECT_TRUE(Fails(Opened(AsBytes(armor + armor)), Reason::kMalformed, "more than one"));
  EXPECT_TRUE(Fails(Opened(AsBytes(armor.substr(0, 999))), Reason::kCutShort));
}

TEST(SaltpackDetection, WaitsOnlyForTextAndNotForever) {
  EXPECT_EQ(Recognizes(AsBytes("Dear archive, here"), false), Verdict::kNeedMore);
  EXPECT_EQ(Recognizes(AsBytes("Dear archive, here"), true), Verdict::kNo);
  EXPECT_EQ(Recognizes(Bytes(66 * kKiB, 'x'), false), Verdict::kNo);
  EXPECT_EQ(Recognizes(AsBytes("\x04 and then letters"), false), Verdict::kNo);
  EXPECT_EQ(Recognizes(crypto::FromHex("0a00e1f2a3b4c5d6").value(), false), Verdict::kNo);
}

TEST(SaltpackBase62, AcceptsExactlyWhatItWrites) {
  for (size_t size = 0; size <= base62::kBlockSize; ++size) {
    Bytes digits(base62::DigitCount(size));
    base62::Encode(Bytes(size, 0xff), digits);
    for (uint8_t& digit : digits)
      digit = static_cast<uint8_t>(base62::kAlphabet.find(static_cast<char>(digit)));
    Bytes decoded;
    ASSERT_TRUE(base62::Decode(digits, decoded));
    EXPECT_EQ(decoded, Bytes(size, 0xff));
    if (size == 0) continue;
    // One more than the largest value.
    auto digit = digits.rbegin();
    for (; *digit == 61; ++digit) *digit = 0;
    ++*digit;
    EXPECT_FALSE(base62::Decode(digits, decoded)) << size;
  }
  Bytes decoded;
  for (const size_t count : {1, 4, 8, 40}) EXPECT_FALSE(base62::Decode(Bytes(count), decoded));
}

}  // namespace
}  // namespace histone::formats::saltpack
