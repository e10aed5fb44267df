#include "formats/foreign.h"

#include <algorithm>
#include <array>
#include <optional>

#include "absl/strings/ascii.h"

namespace histone::formats {
namespace {

using std::string_view_literals::operator""sv;

struct Signature {
  std::string_view start;
  std::string_view description;
};

constexpr std::string_view kAge = "an age file, which needs the age tool";
constexpr std::string_view kOpenPgp = "an OpenPGP message, which needs gpg";

// The first match counts.
constexpr std::array<Signature, 13> kSignatures = {{
    {"age-encryption.", kAge},
    {"-----BEGIN AGE ", kAge},
    {"-----BEGIN PGP ", kOpenPgp},
    {"-----BEGIN ", "a key or certificate file"},
    {"ssh-ed25519 ", "a public key file"},
    {"\x1f\x8b\x08\x04", "BGZF data (such as BAM, BCF or a bgzipped VCF) that is not encrypted"},
    {"\x1f\x8b\x08", "gzip data that is not encrypted"},
    {"BAM\x01", "a BAM file that is not encrypted"},
    {"CRAM", "a CRAM file that is not encrypted"},
    {"BCF\x02", "a BCF file that is not encrypted"},
    {"##fileformat=VCF", "a VCF file that is not encrypted"},
    {"@HD\t", "a SAM file that is not encrypted"},
    {"PK\x03\x04"sv, "a zip archive"},
}};

// A message starts with an encrypted session key packet (RFC 9580): its tag, a length, a version.
bool IsBinaryOpenPgp(ByteView start) {
  if (start.size() < 4) return false;
  const bool new_format = start[0] == 0xc1 || start[0] == 0xc3;
  const bool old_format = start[0] == 0x84 || start[0] == 0x85 || start[0] == 0x8c;
  const bool long_length = start[0] == 0x85 || (new_format && start[1] >= 192);
  const uint8_t version = start[long_length ? 3 : 2];
  return (new_format || old_format) && version >= 3 && version <= 6;
}

bool IsText(ByteView start) {
  return start.size() >= 8 && std::ranges::all_of(start, [](uint8_t byte) {
           return (byte >= ' ' && byte <= '~') || byte == '\t' || byte == '\n' || byte == '\r';
         });
}

// What a file that Histone does not read is, such as "an age file", if its start tells.
std::optional<std::string_view> DescribeForeign(ByteView start) {
  for (const Signature& signature : kSignatures) {
    if (AsText(start).starts_with(signature.start)) return signature.description;
  }
  if (IsBinaryOpenPgp(start)) return kOpenPgp;
  if (const auto encoding = DescribeEncoding(start)) return encoding;
  if (IsText(start)) return "text that is not encrypted";
  return std::nullopt;
}

}  // namespace

std::optional<std::string_view> DescribeEncoding(ByteView start) {
  constexpr size_t kShortestLine = 16;
  const std::string_view text = AsText(start);
  const std::string_view line = text.substr(0, text.find_first_of("\r\n"));
  if (line.size() < kShortestLine) return std::nullopt;
  const auto has = [&](auto is_kind) { return std::ranges::any_of(line, is_kind); };
  if (std::ranges::all_of(line, absl::ascii_isxdigit) && has(absl::ascii_isdigit)) {
    return "text in hex; if that holds encrypted data, decode it first, as with `xxd -r -p`";
  }
  const auto is_base64 = [](char c) {
    return absl::ascii_isalnum(c) || "+/-_="sv.find(c) != std::string_view::npos;
  };
  // A line of bases has letters of one case.
  if (std::ranges::all_of(line, is_base64) && has(absl::ascii_isupper) &&
      has(absl::ascii_islower)) {
    return "text in base64; if that holds encrypted data, decode it first, as with `base64 -d`";
  }
  return std::nullopt;
}

bool HasForeignSignature(ByteView start) {
  return std::ranges::any_of(kSignatures, [&](const Signature& signature) {
    return AsText(start).starts_with(signature.start);
  });
}

Status UnknownFormat(ByteView start) {
  if (const auto description = DescribeForeign(start)) {
    return Error(Reason::kNotThisFormat, "this is not a file that Histone decrypts: it is {}",
                 *description);
  }
  return Error(Reason::kNotThisFormat,
               "this has no header that Histone can read; for the bare body of a registered file, "
               "give its --file-id; for another, give its --header if that is stored apart, or "
               "else its --format");
}

Status NotThisFormat(ByteView start, std::string_view expected) {
  if (const auto description = DescribeForeign(start)) {
    return Error(Reason::kNotThisFormat, "this is not a {} file: it is {}", expected, *description);
  }
  return Error(Reason::kNotThisFormat,
               "this is not a {} file; if its header is stored apart, give it with --header",
               expected);
}

}  // namespace histone::formats
