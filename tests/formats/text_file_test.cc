#include "formats/text_file.h"

#include <gtest/gtest.h>

#include "crypto/encoding.h"
#include "formats/text_decoder.h"
#include "tests/formats/keyfile/fixtures.h"
#include "tests/support/status.h"

namespace histone::formats {
namespace {

using keyfile_fixtures::AsPeopleSaveIt;

std::string Decoded(ByteView file) { return ToString(ParseTextFile(file, "it").value().Expose()); }

TEST(TextFile, ConvertsUtf16BeyondAscii) {
  EXPECT_EQ(Decoded(crypto::FromHex("fffee40013273ed8ecdd0d000a00").value()), "ä✓🧬\n");
  EXPECT_EQ(Decoded(crypto::FromHex("feff00e42713d83eddec000d000a").value()), "ä✓🧬\n");
}

TEST(TextFile, RefusesOtherBytes) {
  // Binary, Latin-1, UTF-16 without a mark, half a UTF-16 unit, lone surrogates.
  for (const char* hex :
       {"01020d0a00", "70e47373", "41004200", "fffe410042", "fffe3ed8", "fffeecdd4100"}) {
    EXPECT_TRUE(
        Fails(ParseTextFile(crypto::FromHex(hex).value(), "it"), Reason::kInvalidArgument, "UTF-8"))
        << hex;
  }
}

TEST(TextDecoder, TakesOneByteAtATime) {
  for (const char* hex :
       {"c3a4f09fa7ac", "efbbbfc3a4f09fa7ac", "fffee4003ed8ecdd", "0000feff000000e40001f9ec"}) {
    const Bytes file = crypto::FromHex(hex).value();
    TextDecoder decoder;
    std::string text;
    for (const uint8_t& byte : file) text += AsText(decoder.Decode({&byte, 1}));
    text += AsText(decoder.Decode({}, /*is_last=*/true));
    EXPECT_TRUE(IsOk(decoder.status()));
    EXPECT_EQ(text, "ä🧬");
  }
}

TEST(PassphraseFile, MayHoldRandomBytesButNotWideTextWithoutAMark) {
  for (const char* hex : {"70e47373", "c10d0002ff"}) {
    EXPECT_EQ(ToHex(ParsePassphraseFile(crypto::FromHex(hex).value()).value().Expose()), hex);
  }
  EXPECT_TRUE(Fails(ParsePassphraseFile(crypto::FromHex("41004200").value()),
                    Reason::kInvalidArgument, "byte-order mark"));
}

TEST(PassphraseFile, HoldsOneLineHoweverItWasSaved) {
  for (const std::string& file : AsPeopleSaveIt("# correct horse\n")) {
    EXPECT_EQ(AsText(ParsePassphraseFile(AsBytes(file)).value().Expose()), "# correct horse");
  }
  EXPECT_TRUE(Fails(ParsePassphraseFile(AsBytes(" \r\n")), Reason::kInvalidArgument, "empty"));
  EXPECT_TRUE(Fails(ParsePassphraseFile(AsBytes("a\n\nb")), Reason::kInvalidArgument, "2 lines"));
}

TEST(MasterKeyFile, EveryFormGivesTheSameKey) {
  const std::string hex = "0d0a000102030405060708090a0b0c0d0e0f10111213141516171819fdfe200a";
  const crypto::Secret key(crypto::FromHex(hex).value());
  EXPECT_TRUE(ParseMasterKeyFile(key.Expose()).value() == key);
  for (const std::string& text :
       {ToString(FormatMasterKeyFile(key).Expose()), hex.substr(0, 60) + "\n200A\n",
        std::string("# a note\nDQoAAQIDBAUGBwgJCgsMDQ4PEBESExQVFhcYGf3+IAo=\n")}) {
    for (const std::string& file : AsPeopleSaveIt(text)) {
      EXPECT_TRUE(ParseMasterKeyFile(AsBytes(file)).value() == key) << text;
    }
  }
}

TEST(MasterKeyFile, RefusesWhatIsNotOneKey) {
  const std::string hex(64, '0');
  for (const std::string& file : {std::string(32, 'x'), hex.substr(0, 31) + "\n", hex.substr(0, 43),
                                  hex.substr(1), hex + "00", hex + "\n" + hex}) {
    EXPECT_TRUE(Fails(ParseMasterKeyFile(AsBytes(file)), Reason::kBadKeyFile, "32 bytes")) << file;
  }
  EXPECT_TRUE(Fails(ParseMasterKeyFile(AsBytes("# a note\n")), Reason::kBadKeyFile, "empty"));
}

}  // namespace
}  // namespace histone::formats
