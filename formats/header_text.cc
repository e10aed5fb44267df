#include "formats/header_text.h"

#include <algorithm>

#include "absl/strings/ascii.h"
#include "absl/strings/str_replace.h"
#include "base/text.h"
#include "crypto/encoding.h"
#include "formats/framing.h"
#include "formats/text_file.h"

namespace histone::formats {
namespace {

constexpr std::string_view kMagicInHex = "6372797074346768";
constexpr std::string_view kMagicInBase64 = "Y3J5cHQ0Z2";

// Without the white space and quotes that a saved value has around it.
std::string_view Unquoted(std::string_view text) {
  text = Trim(text);
  if (text.starts_with('"')) text.remove_prefix(1);
  if (text.ends_with('"')) text.remove_suffix(1);
  return text;
}

}  // namespace

std::optional<Bytes> DecodeExported(std::string_view text, bool is_base64) {
  if (!is_base64) {
    if ((text.starts_with("X'") || text.starts_with("x'")) && text.ends_with('\'')) {
      return crypto::FromHex(text.substr(2, text.size() - 3));
    }
    for (const std::string_view prefix : {"\\x", "\\\\x", "0x", "0X"}) {
      if (text.starts_with(prefix)) text.remove_prefix(prefix.size());
    }
    if (std::optional<Bytes> bytes = crypto::FromHex(text)) return bytes;
    std::string digits(text);
    std::erase_if(digits, absl::ascii_isspace);
    return crypto::FromHex(digits);
  }
  // COPY writes each line break as `\n`.
  const std::optional<crypto::Secret> bytes = crypto::DecodeBase64(
      absl::StrReplaceAll(std::string(text), {{"\\n", ""}, {"-", "+"}, {"_", "/"}}));
  return bytes ? std::optional(ToBytes(bytes->Expose())) : std::nullopt;
}

bool MentionsHeader(std::string_view text) {
  return text.find(kMagicInHex) != std::string_view::npos ||
         text.find(kMagicInBase64) != std::string_view::npos;
}

std::optional<Bytes> DecodeCrypt4ghText(std::string_view text) {
  std::optional<Bytes> bytes = DecodeExported(text, text.starts_with(kMagicInBase64));
  return bytes && AsText(*bytes).starts_with("crypt4gh") ? bytes : std::nullopt;
}

bool IsTextHeader(ByteView start) {
  if (IsSeekableFormat(start)) return false;
  constexpr size_t kLongestPrefix = 3;
  const crypto::Secret text = DecodeText(start.first(std::min(start.size(), kTextHeaderLook)));
  return MentionsHeader(
      Unquoted(AsText(text.Expose())).substr(0, kLongestPrefix + kMagicInHex.size()));
}

StatusOr<Bytes> ReadTextHeader(ByteView file, const Limits& limits) {
  std::optional<Bytes> header = DecodeCrypt4ghText(Unquoted(AsText(DecodeText(file).Expose())));
  if (!header) {
    return Error(
        Reason::kMalformed,
        "the header's hex or base64 is cut short or has other text in it; export it again");
  }
  ASSIGN_OR_RETURN(const size_t size, MeasureHeader(*header, limits));
  if (size > header->size()) return CutShortHeader(*header);
  if (size == header->size()) return *std::move(header);
  return Error(Reason::kNotThisFormat,
               "this is more than a header in hex or base64; decode the file first, as with `xxd "
               "-r -p` or `base64 -d`");
}

}  // namespace histone::formats
