#include "formats/text_file.h"

#include <optional>
#include <string_view>
#include <utility>

#include "base/text.h"
#include "crypto/encoding.h"
#include "crypto/x25519.h"
#include "formats/text_decoder.h"

namespace histone::formats {
namespace {

using crypto::Secret;

constexpr std::string_view kMasterKeyTitle = "# Histone master key.";

bool IsControl(uint8_t byte) { return byte < '\t' || (byte > '\r' && byte < ' ') || byte == 0x7f; }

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

StatusOr<Secret> ParseTextFile(ByteView file, std::string_view name) {
  TextDecoder decoder;
  const ByteView text = decoder.Decode(file, /*is_last=*/true);
  RETURN_IF_ERROR(InContext(decoder.status(), name));
  if (AsText(text).find('\0') != std::string_view::npos) {
    return Error(Reason::kInvalidArgument,
                 "{} is not text, or is UTF-16 without a byte-order mark; save it as UTF-8 text",
                 name);
  }
  if (IsUtf8(AsText(text))) return WithLineFeeds(text);
  return Error(Reason::kInvalidArgument, "{} is not UTF-8; save it as UTF-8 text", name);
}

Secret DecodeText(ByteView file) { return WithLineFeeds(TextDecoder().Decode(file)); }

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
  const StatusOr<Secret> text = ParseTextFile(file, "the passphrase file");
  // A store may be locked with random bytes. Few of those are zero, unlike in wide text.
  if (3 * std::ranges::count(file, 0) > std::ssize(file)) RETURN_IF_ERROR(text.status());
  const std::vector<std::string_view> lines =
      NonBlankLines(AsText(text.ok() ? text->Expose() : file));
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
  const StatusOr<Secret> text = ParseTextFile(file, "the passphrase file");
  if (text.ok() && Trim(AsText(text->Expose())).empty()) return Secret();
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
                 "digits or as base64, in UTF-8 or with a byte-order mark");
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
