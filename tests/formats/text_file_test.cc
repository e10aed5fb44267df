#include "formats/text_file.h"

#include <gtest/gtest.h>

#include "tests/formats/keyfile/fixtures.h"
#include "tests/support/status.h"

namespace histone::formats {
namespace {

using keyfile_fixtures::AsPeopleSaveIt;

std::string Decoded(ByteView file) { return ToString(DecodeText(file).Expose()); }

TEST(DecodeText, ConvertsUtf16BeyondAscii) {
  EXPECT_EQ(Decoded(FromHex("fffee40013273ed8ecdd0d000a00").value()), "ä✓🧬\n");
  EXPECT_EQ(Decoded(FromHex("feff00e42713d83eddec000d000a").value()), "ä✓🧬\n");
}

TEST(DecodeText, LeavesOtherBytesAlone) {
  // Nothing, binary with a CRLF, Latin-1, half a UTF-16 unit, lone surrogates.
  for (const char* hex : {"", "01020d0a00", "70e47373", "fffe410042", "fffe3ed8", "fffeecdd4100"}) {
    EXPECT_EQ(ToHex(DecodeText(FromHex(hex).value()).Expose()), hex);
  }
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
  const crypto::Secret key(FromHex(hex).value());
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
