#include "client/calls/file_start.h"

#include "client/calls/looks_encrypted.h"
#include "formats/framing.h"
#include "formats/header_text.h"

namespace histone::client {
namespace {

StatusOr<Bytes> ReadMeasuredHeader(SourceCursor& file, const formats::Limits& limits,
                                   const std::stop_token& stop) {
  size_t size = 1;
  while (true) {
    ASSIGN_OR_RETURN(const ByteView start, file.Peek(size, stop));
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

StatusOr<Bytes> ReadHeaderInText(SourceCursor& file, const formats::Limits& limits) {
  // Hex in UTF-16, with line breaks.
  const size_t most = 5 * limits.max_header_size;
  ASSIGN_OR_RETURN(const ByteView text, file.Peek(most));
  if (text.size() >= most)
    return LimitExceeded("the header", "max_header_size", limits.max_header_size);
  ASSIGN_OR_RETURN(Bytes header, formats::ReadTextHeader(text, limits));
  file.Pass(text.size());
  return header;
}

}  // namespace

StatusOr<Bytes> ReadHeader(const Operation& operation, SourceCursor& file,
                           std::string_view format) {
  const formats::Limits limits = operation.limits();
  ASSIGN_OR_RETURN(const bool is_text, StartsWithTextHeader(file, operation.stop()));
  if (is_text) return ReadHeaderInText(file, limits);
  RETURN_IF_ERROR(CheckFileLooksEncrypted(file, format, operation.stop()));
  ASSIGN_OR_RETURN(ByteView start, file.Peek(kSignatureSize));
  if (formats::IsSeekableFormat(start)) return ReadMeasuredHeader(file, limits, operation.stop());
  ASSIGN_OR_RETURN(start, file.Peek(limits.max_header_size));
  return ToBytes(start.first(std::min<uint64_t>(start.size(), limits.max_header_size)));
}

StatusOr<Bytes> EncryptedInput::ReadHeader(const std::stop_token& stop) {
  if (!by_id()) return client::ReadHeader(operation, start(), open.format);
  if (apart) return Error(Reason::kInvalidArgument, "give a file id or a header, not both");
  RETURN_IF_ERROR(SkipToBody(operation, data, stop));
  return Bytes();
}

StatusOr<Bytes> EncryptedInput::ReadHeaderAndCheckBody() {
  ASSIGN_OR_RETURN(Bytes header, ReadHeader());
  if (is_body_alone()) RETURN_IF_ERROR(CheckBodyLooksEncrypted(data, operation.stop()));
  return header;
}

bool EncryptedInput::IsCrypt4gh(ByteView header) const {
  return by_id() || formats::IsSeekableFormat(header);
}

Status SkipToBody(const Operation& operation, SourceCursor& data, const std::stop_token& stop) {
  // A body starts with a random nonce, so it does not pass for a header. It may be empty.
  ASSIGN_OR_RETURN(const ByteView start, data.Peek(kSignatureSize, stop));
  if (start.empty() || !formats::IsSeekableFormat(start)) return OkStatus();
  return ReadMeasuredHeader(data, operation.limits(), stop).status();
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
  return WithRequestId(
      WithReasonName(Status(status.code(), fmt::format("{}. A Tanker file has no header to work "
                                                       "on, so decrypt or convert it instead",
                                                       MessageOf(status))),
                     ReasonName(status)),
      RequestIdOf(status));
}

Status NeedsCrypt4gh(std::string_view work) {
  return Error(Reason::kUnsupported,
               "{} needs a Crypt4GH header; give a bare body's --file-id or --header, or first put "
               "another format through `histone convert`",
               work);
}

}  // namespace histone::client
