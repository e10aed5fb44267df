#include "client/calls/transfer.h"

#include "client/calls/file_start.h"
#include "client/calls/looks_encrypted.h"
#include "client/io/descriptor.h"
#include "formats/framing.h"

namespace histone::client {

v1::Input InputMessage(ByteView header, const OpenOptions& open) {
  v1::Input message;
  *message.mutable_open() = ToProto(open);
  message.set_header(ToString(header));
  return message;
}

StatusOr<v1::Input> Upload::Describe(Input input, const OpenOptions& open, bool only_parts) {
  ASSIGN_OR_RETURN(v1::Input message, DescribeStart(input, open, only_parts));
  if (const auto size = cursor_.remaining(); size && !by_plan_) message.set_data_size(*size);
  return message;
}

StatusOr<v1::Input> Upload::DescribeStart(Input input, const OpenOptions& open, bool only_parts) {
  const bool may_seek = only_parts && cursor_.remaining().has_value();
  const bool by_id = !open.file_id.empty();
  deferred_check_ = [this, input, by_id, format = open.format](const auto& stop) -> Status {
    if (by_id) RETURN_IF_ERROR(SkipToBody(operation_, input.header() != nullptr, cursor_, stop));
    return by_id || input.header() != nullptr ? CheckBodyLooksEncrypted(cursor_, stop)
                                              : CheckFileLooksEncrypted(cursor_, format, stop);
  };
  const auto check_now = [&] {
    return cursor_.remaining() ? std::exchange(deferred_check_, nullptr)(operation_.stop())
                               : OkStatus();
  };
  if (input.header() == nullptr) {
    RETURN_IF_ERROR(check_now());
    if (!may_seek) return InputMessage({}, open);
    if (by_id) return DescribeByPlan({}, open);
    ASSIGN_OR_RETURN(const ByteView start, cursor_.Peek(kSignatureSize));
    if (!formats::IsSeekableFormat(start)) return InputMessage({}, open);
  }
  ASSIGN_OR_RETURN(const Bytes header, ReadHeader(operation_, input, cursor_, open));
  if (input.header() != nullptr) RETURN_IF_ERROR(check_now());  // The header's faults come first.
  if (formats::IsSeekableFormat(header)) {
    return may_seek ? DescribeByPlan(header, open) : InputMessage(header, open);
  }
  if (header.size() < operation_.limits().max_header_size) return InputMessage(header, open);
  return Error(Reason::kLimitExceeded,
               "the separate header has {} bytes or more; give the header alone, or raise "
               "max_header_size",
               header.size());
}

StatusOr<v1::Input> Upload::DescribeAndCopy(Input input, const OpenOptions& open, Sink& copy) {
  ASSIGN_OR_RETURN(const Bytes header, ReadHeader(operation_, input, cursor_, open));
  if (!formats::IsSeekableFormat(header)) {
    return Error(Reason::kUnsupported,
                 "only a Crypt4GH file's body can be stored apart as it is checked; use `histone "
                 "convert` first");
  }
  RETURN_IF_ERROR(CheckBodyLooksEncrypted(cursor_, operation_.stop()));
  copy_ = &copy;
  return InputMessage(header, open);
}

v1::Input Upload::DescribeByPlan(ByteView header, const OpenOptions& open) {
  by_plan_ = true;
  v1::Input message = InputMessage(header, open);
  message.set_body_size(cursor_.remaining().value_or(0));
  return message;
}

StatusOr<size_t> Upload::Produce(MutableByteView buffer, const std::stop_token& stop) {
  if (deferred_check_) RETURN_IF_ERROR(std::exchange(deferred_check_, nullptr)(stop));
  if (by_plan_) return plan_.Produce(buffer, stop);
  ASSIGN_OR_RETURN(const size_t count, cursor_.Read(buffer, stop));
  const ByteView sent = buffer.first(count);
  // The server registers the file once it sees the end.
  if (copy_ != nullptr)
    RETURN_IF_ERROR(count > 0 ? copy_->Write({&sent, 1}, stop) : copy_->Settle(stop));
  return count;
}

Status Upload::Follow(const v1::ReadPlan& plan) {
  if (!by_plan_) return BadReply("asks to seek in a stream");
  return plan_.Add(plan, [this](const Ranges& ranges) {
    operation_.StartProgress(TotalSize(ranges));
    cursor_.WillRead(ranges);
  });
}

Status Upload::Copy(const v1::ByteRange& body_range, Sink& sink) const {
  if (!by_plan_) return BadReply("asks to seek in a stream");
  ASSIGN_OR_RETURN(const Range range, plan_.Checked(body_range));
  return cursor_.CopyRange(range, sink);
}

StatusOr<v1::VerifyResponse> RunVerify(const Operation& operation, Upload& upload,
                                       v1::VerifyOptions options) {
  v1::VerifyRequest request;
  *request.mutable_options() = std::move(options);
  v1::VerifyResponse response;
  upload.StartProgress();
  RETURN_IF_ERROR(Run(operation, {.method = "FileService/Verify",
                                  .request = request,
                                  .produce = std::bind_front(&Upload::Produce, &upload),
                                  .response = response}));
  if (!response.has_info()) return BadReply("has no result");
  return response;
}

OutputInfo FromProto(const v1::OutputInfo& output) {
  return {output.format(), FromProto(output.keys()), FromProto(output.fingerprint()),
          output.content_size()};
}

}  // namespace histone::client
