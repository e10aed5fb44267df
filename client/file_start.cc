#include "client/file_start.h"

#include "base/text.h"
#include "formats/foreign.h"
#include "formats/framing.h"
#include "formats/text_file.h"

namespace histone::client {
namespace {

constexpr size_t kSignatureSize = 16;
// No key file is shorter, and no ciphertext passes for text this long.
constexpr size_t kTextSize = 32;
// Ample for the first line of saltpack's armor, however it is indented or quoted.
constexpr size_t kArmorLineSize = 4 * kKiB;

// The start as plain text, in whichever encoding it was saved, or nothing if it is not text. Key
// files are text, and of encrypted files only saltpack's armor is.
StatusOr<crypto::Secret> UnarmoredText(Reader& reader, const std::stop_token& stop) {
  // Room for UTF-16 and its byte-order mark.
  ASSIGN_OR_RETURN(ByteView start, reader.Peek(2 * kTextSize + 2, stop));
  const crypto::Secret first =
      formats::DecodeText(start.first(std::min(start.size(), 2 * kTextSize + 2)));
  if (first.size() < kTextSize || !formats::IsAsciiText(first.Expose().first(kTextSize))) {
    return crypto::Secret();
  }
  ASSIGN_OR_RETURN(start, reader.Peek(kArmorLineSize, stop));
  crypto::Secret text = formats::DecodeText(start.first(std::min(start.size(), kArmorLineSize)));
  const std::string_view view = AsText(text.Expose());
  const bool is_armor = view.substr(0, view.find('.')).find("SALTPACK") != std::string_view::npos;
  return is_armor ? crypto::Secret() : std::move(text);
}

Status Refusal(ByteView start, std::string_view format) {
  start = start.first(std::min(start.size(), kTextSize));
  return format.empty() ? formats::UnknownFormat(start) : formats::NotThisFormat(start, format);
}

StatusOr<Bytes> ReadMeasuredHeader(Reader& file, const formats::Limits& limits) {
  size_t size = 1;
  while (true) {
    ASSIGN_OR_RETURN(const ByteView start, file.Peek(size));
    const bool ended = start.size() < size;
    ASSIGN_OR_RETURN(size, formats::MeasureHeader(start, limits));
    if (size <= start.size()) {
      Bytes header = ToBytes(start.first(size));
      file.Pass(size);
      return header;
    }
    if (ended) return formats::CutShortHeader(start);
  }
}

}  // namespace

Status ScreenFile(Reader& file, std::string_view format, const std::stop_token& stop) {
  ASSIGN_OR_RETURN(const ByteView start, file.Peek(kSignatureSize, stop));
  if (formats::IsSeekableFormat(start)) return OkStatus();
  if (formats::HasForeignSignature(start)) return Refusal(start, Printable(format));
  ASSIGN_OR_RETURN(const crypto::Secret text, UnarmoredText(file, stop));
  return text.empty() ? OkStatus() : Refusal(text.Expose(), Printable(format));
}

Status ScreenBody(Reader& body, const std::stop_token& stop) {
  ASSIGN_OR_RETURN(const crypto::Secret text, UnarmoredText(body, stop));
  if (text.empty()) return OkStatus();
  return Error(Reason::kNotThisFormat,
               "the body is text, not encrypted data; give the body that belongs to the header");
}

StatusOr<Bytes> ReadHeader(const Operation& operation, Reader& file, std::string_view format) {
  RETURN_IF_ERROR(ScreenFile(file, format, operation.stop()));
  const formats::Limits limits = operation.limits();
  ASSIGN_OR_RETURN(ByteView start, file.Peek(kSignatureSize));
  if (formats::IsSeekableFormat(start)) return ReadMeasuredHeader(file, limits);
  ASSIGN_OR_RETURN(start, file.Peek(limits.max_header_size));
  return ToBytes(start.first(std::min<uint64_t>(start.size(), limits.max_header_size)));
}

StatusOr<Bytes> ReadHeader(Operation& operation, Input input, Reader& data,
                           std::string_view format) {
  if (input.header() == nullptr) return ReadHeader(operation, data, format);
  Reader header(operation, *input.header());
  return ReadHeader(operation, header, format);
}

bool MayNeedWholeFile(const Status& status) {
  return std::ranges::any_of(
      std::array{Reason::kCutShort, Reason::kNotThisFormat, Reason::kNoKeyMatches, Reason::kDamaged,
                 Reason::kMalformed},
      [&](Reason reason) { return HasReason(status, reason); });
}

Status ExplainShortStart(const Operation& operation, ByteView header, const Status& status) {
  if (formats::IsSeekableFormat(header) || header.size() < operation.limits().max_header_size ||
      !MayNeedWholeFile(status)) {
    return status;
  }
  return InContext(status,
                   "only the file's start was read (a Tanker file has no header to work on: use "
                   "`histone convert` or `histone decrypt`)");
}

}  // namespace histone::client
