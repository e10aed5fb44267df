#include "formats/text_file.h"

#include <optional>
#include <string_view>
#include <utility>

#include "base/text.h"
#include "crypto/encoding.h"
#include "crypto/x25519.h"

namespace histone::formats {
namespace {

using crypto::Secret;

constexpr std::string_view kMasterKeyTitle = "# Histone master key.";

bool IsControl(uint8_t byte) { return byte < '\t' || (byte > '\r' && byte < ' ') || byte == 0x7f; }

// Whether `file` is ASCII in UTF-16 whose zero bytes come at `zero_at`, 0 or 1, in each pair.
bool IsWideAscii(ByteView file, size_t zero_at) {
  for (size_t i = 0; i < file.size(); ++i) {
    if ((file[i] == 0) != (i % 2 == zero_at) || file[i] > 0x7f) return false;
  }
  return !file.empty();
}

// Returns the rest of `to`.
MutableByteView PutUtf8(MutableByteView to, char32_t code) {
  constexpr std::array<uint8_t, 4> kLead = {0, 0xc0, 0xe0, 0xf0};
  const size_t more = size_t{code >= 0x80} + size_t{code >= 0x800} + size_t{code >= 0x10000};
  to[0] = static_cast<uint8_t>(kLead[more] | code >> (6 * more));
  for (size_t i = 1; i <= more; ++i) {
    to[i] = static_cast<uint8_t>(0x80 | ((code >> (6 * (more - i))) & 0x3f));
  }
  return to.subspan(more + 1);
}

// Nothing unless `file` is valid UTF-16. A byte-order mark is converted like any character.
std::optional<Secret> FromUtf16(ByteView file) {
  const bool big_endian = AsText(file).starts_with("\xfe\xff") || IsWideAscii(file, 0);
  const bool little_endian = AsText(file).starts_with("\xff\xfe") || IsWideAscii(file, 1);
  if ((!big_endian && !little_endian) || file.size() % 2 != 0) return std::nullopt;
  ByteCursor cursor(file);
  const auto take = [&]() -> char32_t {
    return big_endian ? cursor.TakeBigEndian<uint16_t>() : cursor.TakeLittleEndian<uint16_t>();
  };
  Secret buffer(file.size() / 2 * 3);
  MutableByteView room = buffer.ExposeForWriting();
  while (!cursor.rest().empty()) {
    char32_t code = take();
    if (code >= 0xd800 && code <= 0xdfff) {
      const char32_t low = take();
      if (code >= 0xdc00 || low < 0xdc00 || low > 0xdfff) return std::nullopt;
      code = 0x10000 + ((code - 0xd800) << 10) + (low - 0xdc00);
    }
    room = PutUtf8(room, code);
  }
  return Secret(buffer.Expose().first(buffer.size() - room.size()));
}

Secret WithLineFeeds(ByteView text) {
  Secret buffer(text.size());
  size_t size = 0;
  for (size_t i = 0; i < text.size(); ++i) {
    if (text[i] == '\n' && i > 0 && text[i - 1] == '\r') continue;
    buffer.ExposeForWriting()[size++] = text[i] == '\r' ? uint8_t{'\n'} : text[i];
  }
  return Secret(buffer.Expose().first(size));
}

}  // namespace

bool IsAsciiText(ByteView file) {
  return std::ranges::none_of(file, [](uint8_t byte) { return byte > 0x7f || IsControl(byte); });
}

Secret DecodeText(ByteView file) {
  constexpr std::string_view kByteOrderMark = "\xef\xbb\xbf";
  const std::optional<Secret> converted = FromUtf16(file);
  ByteView text = converted ? converted->Expose() : file;
  if (std::ranges::any_of(text, IsControl)) return Secret(file);
  if (AsText(text).starts_with(kByteOrderMark)) text = text.subspan(kByteOrderMark.size());
  return WithLineFeeds(text);
}

std::vector<std::string_view> NonBlankLines(std::string_view text) {
  std::vector<std::string_view> lines;
  while (!(text = Trim(text)).empty()) {
    const std::string_view line = text.substr(0, text.find('\n'));
    lines.push_back(Trim(line));
    text.remove_prefix(line.size());
  }
  return lines;
}

StatusOr<Secret> ParsePassphraseFile(ByteView file) {
  const Secret text = DecodeText(file);
  const std::vector<std::string_view> lines = NonBlankLines(AsText(text.Expose()));
  if (lines.empty()) {
    return Error(Reason::kInvalidArgument,
                 "the passphrase file is empty; put the passphrase on its first line");
  }
  if (lines.size() > 1) {
    return Error(Reason::kInvalidArgument,
                 "the passphrase file has {} lines; it must hold only the passphrase, on one line",
                 lines.size());
  }
  return Secret(AsBytes(lines.front()));
}

StatusOr<Secret> ParseKeyPassphraseFile(ByteView file) {
  if (Trim(AsText(DecodeText(file).Expose())).empty()) return Secret();
  return ParsePassphraseFile(file);
}

StatusOr<Secret> ParseMasterKeyFile(ByteView file) {
  if (file.size() == crypto::kKeySize && !IsAsciiText(file)) return Secret(file);
  const Secret text = DecodeText(file);
  Secret digits;
  for (const std::string_view line : NonBlankLines(AsText(text.Expose()))) {
    if (line.starts_with('#')) continue;
    digits = Secret::Join({digits.Expose(), AsBytes(line)});
    if (digits.size() > 2 * crypto::kKeySize) break;
  }
  if (digits.empty()) {
    return Error(Reason::kBadKeyFile, "the master key file is empty; restore it from its backup");
  }
  // 43 hex digits are also base64 for 32 bytes, but far more likely a hex key that was cut short.
  const std::string_view encoded = AsText(digits.Expose());
  const bool hex = crypto::DecodeHex(encoded.substr(0, encoded.size() / 2 * 2)).has_value();
  std::optional<Secret> key = hex ? crypto::DecodeHex(encoded) : crypto::DecodeBase64(encoded);
  if (!key || key->size() != crypto::kKeySize) {
    return Error(Reason::kBadKeyFile,
                 "this is not a master key file, which holds one key of 32 bytes: raw, as 64 hex "
                 "digits or as base64");
  }
  return *std::move(key);
}

Secret FormatMasterKeyFile(const Secret& key) {
  constexpr std::string_view kNotice =
      " Keep it secret, and back it up apart from the data directory:\n"
      "# without it, the keys in the store cannot be recovered.\n";
  return Secret::Join({AsBytes(kMasterKeyTitle), AsBytes(kNotice),
                       crypto::EncodeHex(key.Expose()).Expose(), AsBytes("\n")});
}

bool IsGeneratedMasterKeyFile(ByteView file) {
  const Secret text = DecodeText(file);
  return AsText(text.Expose()).starts_with(kMasterKeyTitle);
}

}  // namespace histone::formats
