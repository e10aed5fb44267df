#include "formats/text_decoder.h"

#include <iconv.h>

#include <array>
#include <string_view>
#include <utility>

namespace histone::formats {
namespace {

struct Mark {
  std::string_view bytes;
  const char* encoding;
};

// The first that fits counts.
constexpr auto kMarks = std::to_array<Mark>({{{"\xff\xfe\0\0", 4}, "UTF-32LE"},
                                             {{"\0\0\xfe\xff", 4}, "UTF-32BE"},
                                             {"\xff\xfe", "UTF-16LE"},
                                             {"\xfe\xff", "UTF-16BE"},
                                             {"\xef\xbb\xbf", nullptr},
                                             {"", nullptr}});

// Leaves in `input` what it could not convert. `output` is large enough.
StatusOr<ByteView> Convert(const char* from, const char* to, ByteView& input,
                           MutableByteView output) {
  iconv_t converter = iconv_open(to, from);
  if (reinterpret_cast<intptr_t>(converter) == -1) {
    return Error(Reason::kInvalidArgument, "this system cannot read {}; save it as UTF-8", from);
  }
  char* in = const_cast<char*>(AsText(input).data());
  char* out = reinterpret_cast<char*>(output.data());
  size_t in_left = input.size();
  size_t out_left = output.size();
  iconv(converter, &in, &in_left, &out, &out_left);
  iconv_close(converter);
  input = input.last(in_left);
  return ByteView(output).first(output.size() - out_left);
}

// In two steps, since iconv would keep the characters in between in memory that it does not wipe.
StatusOr<crypto::Secret> ToUtf8(const char* encoding, ByteView& input) {
  if (input.empty()) return crypto::Secret();
  crypto::Secret wide(2 * input.size());
  crypto::Secret narrow(2 * input.size());
  ASSIGN_OR_RETURN(ByteView text, Convert(encoding, "WCHAR_T", input, wide.ExposeForWriting()));
  ASSIGN_OR_RETURN(text, Convert("WCHAR_T", "UTF-8", text, narrow.ExposeForWriting()));
  return crypto::Secret(text);
}

}  // namespace

ByteView TextDecoder::Decode(ByteView piece, bool is_last) {
  if (!status_.ok()) return {};
  if (!pending_.empty()) {
    text_ = crypto::Secret::Join({std::exchange(pending_, {}).Expose(), piece});
    piece = text_.Expose();
  }
  for (const Mark& mark : kMarks) {
    if (encoding_) break;
    if (AsText(piece).starts_with(mark.bytes)) {
      encoding_ = mark.encoding;
      piece = piece.subspan(mark.bytes.size());
    } else if (!is_last && mark.bytes.starts_with(AsText(piece))) {
      pending_ = crypto::Secret(piece);
      return {};
    }
  }
  const char* const encoding = encoding_.value_or(nullptr);
  if (encoding == nullptr) return piece;

  StatusOr<crypto::Secret> converted = ToUtf8(encoding, piece);
  status_ = converted.status();
  if (!converted.ok()) return {};
  constexpr size_t kLongestCharacter = 4;
  if (piece.size() >= (is_last ? 1 : kLongestCharacter)) {
    status_ =
        Error(Reason::kInvalidArgument,
              "it starts as {} but is damaged or cut short; save it again as UTF-8", encoding);
  }
  pending_ = crypto::Secret(piece);
  text_ = *std::move(converted);
  return text_.Expose();
}

}  // namespace histone::formats
