#include "crypto/encoding.h"

#include <sodium.h>

namespace histone::crypto {
namespace {

Secret WithoutTerminator(const Secret& text) {
  return Secret(text.Expose().first(text.size() - 1));
}

bool DecodeHexInto(std::string_view text, MutableByteView bytes) {
  if (text.size() != 2 * bytes.size()) return false;
  return text.empty() || sodium_hex2bin(bytes.data(), bytes.size(), text.data(), text.size(),
                                        nullptr, nullptr, nullptr) == 0;
}

}  // namespace

std::optional<Secret> DecodeBase64(std::string_view text) {
  if (text.empty()) return Secret();
  // libsodium would take a zero byte for one of the characters to ignore, and some releases take
  // bytes above ASCII for digits.
  if (std::ranges::any_of(AsBytes(text), [](uint8_t byte) { return byte == 0 || byte > 0x7f; })) {
    return std::nullopt;
  }
  Secret buffer(text.size());
  for (const int variant :
       {sodium_base64_VARIANT_ORIGINAL, sodium_base64_VARIANT_ORIGINAL_NO_PADDING}) {
    size_t size = 0;
    if (sodium_base642bin(buffer.ExposeForWriting().data(), buffer.size(), text.data(), text.size(),
                          " \t\n\v\f\r", &size, nullptr, variant) == 0) {
      return Secret(buffer.Expose().first(size));
    }
  }
  return std::nullopt;
}

Secret EncodeBase64(ByteView bytes) {
  Secret text(sodium_base64_encoded_len(bytes.size(), sodium_base64_VARIANT_ORIGINAL));
  sodium_bin2base64(reinterpret_cast<char*>(text.ExposeForWriting().data()), text.size(),
                    bytes.data(), bytes.size(), sodium_base64_VARIANT_ORIGINAL);
  return WithoutTerminator(text);
}

std::optional<Secret> DecodeHex(std::string_view text) {
  Secret bytes(text.size() / 2);
  if (!DecodeHexInto(text, bytes.ExposeForWriting())) return std::nullopt;
  return bytes;
}

std::optional<Bytes> FromHex(std::string_view text) {
  Bytes bytes(text.size() / 2);
  if (!DecodeHexInto(text, bytes)) return std::nullopt;
  return bytes;
}

Secret EncodeHex(ByteView bytes) {
  Secret text(2 * bytes.size() + 1);
  sodium_bin2hex(reinterpret_cast<char*>(text.ExposeForWriting().data()), text.size(), bytes.data(),
                 bytes.size());
  return WithoutTerminator(text);
}

}  // namespace histone::crypto
