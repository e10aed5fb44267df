#include <gtest/gtest.h>

#include "base/bytes.h"
#include "base/clock.h"
#include "base/text.h"
#include "tests/support/status.h"

namespace histone {
namespace {

TEST(ByteCursor, ReadsBothOrdersAndStaysFailed) {
  const Bytes bytes = {1, 2, 3, 4, 5};
  ByteCursor cursor(bytes);
  EXPECT_EQ(cursor.TakeLittleEndian<uint16_t>(), 0x0201);
  EXPECT_EQ(cursor.TakeBigEndian<uint16_t>(), 0x0304);
  EXPECT_TRUE(cursor.ok());
  EXPECT_EQ(cursor.TakeBigEndian<uint16_t>(), 0);
  EXPECT_TRUE(cursor.Take(1).empty());
  EXPECT_FALSE(cursor.ok());
}

TEST(Bytes, HexAndByteOrder) {
  EXPECT_EQ(ToHex(LittleEndian<uint32_t>(0xa1b2)), "b2a10000");
  EXPECT_EQ(ToHex(BigEndian<uint32_t>(0xa1b2)), "0000a1b2");
}

TEST(Text, PrintableEscapesWhatSteersADisplay) {
  EXPECT_EQ(Printable("pässwörd ✓ 🧬"), "pässwörd ✓ 🧬");
  EXPECT_EQ(Printable("a\n\x1b[2J\x7f"), "a\\x0a\\x1b[2J\\x7f");
  EXPECT_EQ(Printable("\u009b\u2028"), "\\u009b\\u2028");
  for (const int last_byte : {0xaa, 0xae}) {
    EXPECT_EQ(Printable(std::string("\xe2\x80") + static_cast<char>(last_byte)),
              fmt::format("\\u20{:x}", last_byte - 0x80));
  }
}

TEST(Text, InvalidUtf8IsRecognisedAndEscaped) {
  // A stray continuation, an overlong form, a surrogate, too large, cut short.
  for (const char* text : {"\x80", "\xc0\xaf", "\xed\xa0\x80", "\xf4\x90\x80\x80", "\xe2\x82"}) {
    EXPECT_FALSE(IsUtf8(text));
    EXPECT_EQ(Printable(text).size(), 4 * std::string_view(text).size());
  }
}

TEST(Text, QuotedShortensToValidUtf8) {
  EXPECT_EQ(Quoted("a"), "\"a\"");
  const std::string quoted = Quoted(std::string(255, 'a') + "é" + std::string(5000, 'b'));
  EXPECT_LT(quoted.size(), 300);
  EXPECT_TRUE(quoted.ends_with("...\""));
  EXPECT_TRUE(IsUtf8(quoted));
}

TEST(Text, TrimAndNumbers) {
  EXPECT_EQ(Trim(" \ta b\r\n"), "a b");
  EXPECT_EQ(Trim(" \n"), "");
  EXPECT_EQ(ParseUnsigned("18446744073709551615"), UINT64_MAX);
  for (const char* text : {"", "18446744073709551616", "-1", "+1", " 1", "1x"}) {
    EXPECT_FALSE(ParseUnsigned(text)) << text;
  }
}

TEST(Clock, Durations) {
  EXPECT_EQ(ParseDuration("15m").value(), std::chrono::minutes(15));
  EXPECT_EQ(ParseDuration("15ms").value(), std::chrono::milliseconds(15));
  EXPECT_EQ(ParseDuration("0").value(), Duration::zero());
  EXPECT_EQ(ParseDuration("1w").value(), std::chrono::days(7));
  for (const char* text : {"0s", "500ms", "90s", "15m", "36h", "90d"}) {
    EXPECT_EQ(FormatDuration(ParseDuration(text).value()), text);
  }
  for (const char* text : {"", "5", "d", "-1s", "1.5h", "1q", "99999999999999d"}) {
    EXPECT_TRUE(Fails(ParseDuration(text), Reason::kInvalidArgument, "length of time")) << text;
  }
}

TEST(Clock, Times) {
  EXPECT_EQ(FormatTime(ParseTime("2030-01-31").value()), "2030-01-31T00:00:00Z");
  EXPECT_EQ(FormatTime(ParseTime("2030-01-31T12:00:00.5+02:00").value()), "2030-01-31T10:00:00.5Z");
  for (const char* text :
       {"", "2030-02-30", "2030-01-31T12:00:00", "1969-12-31", "infinite-future"}) {
    EXPECT_TRUE(Fails(ParseTime(text), Reason::kInvalidArgument, "is not a time")) << text;
  }
}

TEST(Error, ContextKeepsCodeAndReason) {
  const Status status = InContext(LimitExceeded("the header", "max_header_size", 7), "a.c4gh");
  EXPECT_EQ(status.code(), absl::StatusCode::kResourceExhausted);
  EXPECT_EQ(ReasonName(status), "LIMIT_EXCEEDED");
  EXPECT_EQ(MessageOf(status), "a.c4gh: the header is over the limit max_header_size = 7");
  EXPECT_TRUE(InContext(OkStatus(), "a.c4gh").ok());
}

}  // namespace
}  // namespace histone
