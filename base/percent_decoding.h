#ifndef HISTONE_BASE_PERCENT_DECODING_H_
#define HISTONE_BASE_PERCENT_DECODING_H_

#include <charconv>
#include <string>
#include <string_view>

#include "base/error.h"
#include "base/text.h"

namespace histone {

// Undoes PercentEncoded() for a part of a URL, which no error repeats.
inline StatusOr<std::string> PercentDecoded(std::string_view text) {
  std::string decoded;
  for (size_t at = 0; at < text.size(); ++at) {
    auto byte = static_cast<uint8_t>(text[at]);
    if (byte == '%') {
      const std::string_view digits = text.substr(at + 1, 2);
      if (digits.size() != 2 ||
          std::from_chars(digits.begin(), digits.end(), byte, 16).ptr != digits.end()) {
        return Error(Reason::kInvalidArgument, "the URL has a % without two hex digits after it");
      }
      at += 2;
    }
    decoded += static_cast<char>(byte);
  }
  if (!IsUtf8(decoded)) return Error(Reason::kInvalidArgument, "the URL is not UTF-8");
  return decoded;
}

}  // namespace histone

#endif  // HISTONE_BASE_PERCENT_DECODING_H_
