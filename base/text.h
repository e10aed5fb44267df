#ifndef HISTONE_BASE_TEXT_H_
#define HISTONE_BASE_TEXT_H_

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <utility>

namespace histone {

// Safe to show on one line of a terminal or log: control characters, bidirectional overrides and
// invalid UTF-8 become backslash escapes. The result is valid UTF-8.
std::string Printable(std::string_view text);

// Printable() and WithoutUrlSecrets(), in double quotes, and shortened if it is long. For users'
// text in messages.
std::string Quoted(std::string_view text);

// An http or https URL without its query, its password and what follows /links/, which may be
// credentials. Other text stays.
std::string WithoutUrlSecrets(std::string_view text);

// With all but letters, digits, `-._~` and the characters in `kept` as %XX.
std::string PercentEncoded(std::string_view text, std::string_view kept = {});

bool IsUtf8(std::string_view text);

// Without ASCII white space at either end.
std::string_view Trim(std::string_view text);

// Decimal digits only; nothing on overflow.
std::optional<uint64_t> ParseUnsigned(std::string_view text);

// The number that the text starts with, and what follows it after any spaces.
std::pair<std::optional<uint64_t>, std::string_view> SplitNumber(std::string_view text);

// A number, which KiB, MiB, GiB or TiB, or the decimal kB, MB, GB or TB, may follow in any case.
std::optional<uint64_t> ParseSize(std::string_view text);

// With the ASCII letters in lower case.
std::string Lowered(std::string_view text);

// A pattern is a name, or a prefix followed by `*`.
inline bool FitsPattern(std::string_view pattern, std::string_view name) {
  return pattern.ends_with('*') ? name.starts_with(pattern.substr(0, pattern.size() - 1))
                                : name == pattern;
}

}  // namespace histone

#endif  // HISTONE_BASE_TEXT_H_
