#include "base/text.h"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <charconv>

#include "absl/strings/ascii.h"

namespace histone {
namespace {

struct Character {
  char32_t code = 0;
  size_t size = 0;  // Zero for invalid UTF-8.
};

Character FirstCharacter(std::string_view text) {
  const auto lead = static_cast<uint8_t>(text.front());
  if (lead < 0x80) return {lead, 1};
  if (lead < 0xc0 || lead >= 0xf8) return {};
  const size_t size = 2 + size_t{lead >= 0xe0} + size_t{lead >= 0xf0};
  if (text.size() < size) return {};
  char32_t code = lead & (0x7fU >> size);
  for (const char byte : text.substr(1, size - 1)) {
    if ((byte & 0xc0) != 0x80) return {};
    code = (code << 6) | (byte & 0x3f);
  }
  constexpr std::array<char32_t, 3> kSmallest = {0x80, 0x800, 0x10000};
  const bool surrogate = code >= 0xd800 && code <= 0xdfff;
  if (code < kSmallest[size - 2] || code > 0x10ffff || surrogate) return {};
  return {code, size};
}

bool SteersDisplay(char32_t code) {
  return code < 0x20 || (code >= 0x7f && code <= 0x9f) || (code >= 0x2028 && code <= 0x202e) ||
         (code >= 0x2066 && code <= 0x2069);
}

}  // namespace

std::string Printable(std::string_view text) {
  std::string printable;
  while (!text.empty()) {
    const auto [code, size] = FirstCharacter(text);
    if (size == 0 || (size == 1 && SteersDisplay(code))) {
      printable += fmt::format("\\x{:02x}", static_cast<uint8_t>(text.front()));
    } else if (SteersDisplay(code)) {
      printable += fmt::format("\\u{:04x}", static_cast<uint32_t>(code));
    } else {
      printable += text.substr(0, size);
    }
    text.remove_prefix(size == 0 ? 1 : size);
  }
  return printable;
}

std::string Quoted(std::string_view text) {
  constexpr size_t kLongest = 256;
  const std::string shown = WithoutUrlSecrets(text.substr(0, 16 * kLongest));
  return fmt::format("\"{}{}\"", Printable(shown.substr(0, kLongest)),
                     shown.size() > kLongest ? "..." : "");
}

std::string WithoutUrlSecrets(std::string_view text) {
  std::string shown(text);
  const size_t scheme = text.find("://");
  if (scheme == std::string_view::npos) return shown;
  const std::string before = Lowered(text.substr(0, scheme));
  if (!before.ends_with("http") && !before.ends_with("https")) return shown;
  const size_t host = scheme + 3;
  if (const size_t query = shown.find('?', host); query != std::string::npos)
    shown.replace(query, std::string::npos, "?...");
  // What follows is the token of a gateway's link.
  constexpr std::string_view kLinks = "/links/";
  if (const size_t links = shown.find(kLinks, host); links != std::string::npos)
    shown.replace(links + kLinks.size(), std::string::npos, "...");
  const size_t at = shown.rfind('@', shown.find('/', host));
  if (at != std::string::npos && at >= host) shown.replace(host, at - host, "...");
  return shown;
}

std::string PercentEncoded(std::string_view text, std::string_view kept) {
  std::string encoded;
  for (const char letter : text) {
    const auto is_among = [&](std::string_view some) {
      return some.find(letter) != std::string_view::npos;
    };
    if (absl::ascii_isalnum(letter) || is_among("-._~") || is_among(kept)) {
      encoded += letter;
    } else {
      encoded += fmt::format("%{:02X}", static_cast<uint8_t>(letter));
    }
  }
  return encoded;
}

bool IsUtf8(std::string_view text) {
  while (!text.empty()) {
    const size_t size = FirstCharacter(text).size;
    if (size == 0) return false;
    text.remove_prefix(size);
  }
  return true;
}

std::string_view Trim(std::string_view text) {
  constexpr std::string_view kSpace = " \t\n\v\f\r";
  const size_t first = text.find_first_not_of(kSpace);
  if (first == std::string_view::npos) return {};
  return text.substr(first, text.find_last_not_of(kSpace) - first + 1);
}

std::optional<uint64_t> ParseUnsigned(std::string_view text) {
  uint64_t value = 0;
  const char* end = text.data() + text.size();
  const auto [stop, error] = std::from_chars(text.data(), end, value);
  if (error != std::errc() || stop != end) return std::nullopt;
  return value;
}

std::pair<std::optional<uint64_t>, std::string_view> SplitNumber(std::string_view text) {
  const size_t end = std::min(text.find_first_not_of("0123456789"), text.size());
  return {ParseUnsigned(text.substr(0, end)), Trim(text.substr(end))};
}

std::optional<uint64_t> ParseSize(std::string_view text) {
  const auto [count, spelled] = SplitNumber(text);
  const std::string unit = Lowered(spelled);
  if (!count || unit.empty() || unit == "b") return count;
  const size_t power = std::string_view("kmgt").find(unit.front());
  const bool is_binary = unit.substr(1) == "ib";
  if (power == std::string_view::npos || (!is_binary && unit.substr(1) != "b")) return std::nullopt;
  uint64_t size = *count;
  for (size_t i = 0; i <= power; ++i) {
    if (__builtin_mul_overflow(size, is_binary ? 1024U : 1000U, &size)) return std::nullopt;
  }
  return size;
}

std::string Lowered(std::string_view text) { return absl::AsciiStrToLower(std::string(text)); }

}  // namespace histone
