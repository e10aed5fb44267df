#include "client/calls/transfer.h"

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

StatusOr<v1::Input> Upload::Describe(EncryptedInput& input, bool only_parts) {
  const OpenOptions& open = input.open;
  const bool may_seek = only_parts && cursor_.remaining().has_value();
  deferred_check_ = [&input](const std::stop_token& stop) -> Status {
    if (input.by_id()) RETURN_IF_ERROR(input.ReadHeader(stop).status());
    return input.is_body_alone() ? CheckBodyLooksEncrypted(input.data, stop)
                                 : CheckFileLooksEncrypted(input.data, input.open.format, stop);
  };
  const auto check_now = [&] {
    return cursor_.remaining() ? std::exchange(deferred_check_, nullptr)(operation_.stop())
                               : OkStatus();
  };
  if (!input.apart) {
    RETURN_IF_ERROR(check_now());
    if (!may_seek) return DescribeRest({}, open);
    if (input.by_id()) return DescribeByPlan({}, open);
    ASSIGN_OR_RETURN(const ByteView start, cursor_.Peek(kSignatureSize));
    if (!formats::IsSeekableFormat(start)) return DescribeRest({}, open);
  }
  ASSIGN_OR_RETURN(const Bytes header, input.ReadHeader());
  if (input.apart) RETURN_IF_ERROR(check_now());  // The header's faults come first.
  if (formats::IsSeekableFormat(header)) {
    return may_seek ? DescribeByPlan(header, open) : DescribeRest(header, open);
  }
  if (header.size() < operation_.limits().max_header_size) return DescribeRest(header, open);
  return Error(Reason::kLimitExceeded,
               "the separate header has {} bytes or more; give the header alone, or raise "
               "max_header_size",
               header.size());
}

StatusOr<v1::Input> Upload::DescribeAndCopy(EncryptedInput& input, Sink& copy) {
  ASSIGN_OR_RETURN(const Bytes header, input.ReadHeader());
  if (!formats::IsSeekableFormat(header)) return NeedsCrypt4gh("storing a body as it is checked");
  RETURN_IF_ERROR(CheckBodyLooksEncrypted(cursor_, operation_.stop()));
  copy_ = &copy;
  return InputMessage(header, input.open);
}

v1::Input Upload::DescribeRest(ByteView header, const OpenOptions& open) const {
  v1::Input message = InputMessage(header, open);
  if (const std::optional<uint64_t> size = cursor_.remaining()) message.set_data_size(*size);
  return message;
}

v1::Input Upload::DescribeByPlan(ByteView header, const OpenOptions& open) {
  FollowPlans([this](const v1::ReadPlan& /*plan*/, const Ranges& ranges) {
    if (!ranges.empty()) operation_.StartProgress(TotalSize(ranges));
    for (const Range& range : ranges) cursor_.WillRead({range});
    return OkStatus();
  });
  v1::Input message = InputMessage(header, open);
  message.set_body_size(cursor_.remaining().value_or(0));
  return message;
}

StatusOr<size_t> Upload::Produce(MutableByteView buffer, const std::stop_token& stop) {
  if (deferred_check_) RETURN_IF_ERROR(std::exchange(deferred_check_, nullptr)(stop));
  if (index_ != nullptr) {
    ASSIGN_OR_RETURN(const size_t count, index_->Read(buffer, stop));
    if (count > 0) return count;
  }
  if (on_plan_) return ReadPlanned(buffer, stop);
  ASSIGN_OR_RETURN(const size_t count, cursor_.Read(buffer, stop));
  const ByteView sent = buffer.first(count);
  // The server registers the file once it sees the end.
  if (copy_ != nullptr)
    RETURN_IF_ERROR(count > 0 ? copy_->Write({&sent, 1}, stop) : copy_->Settle(stop));
  return count;
}

StatusOr<size_t> Upload::ReadPlanned(MutableByteView buffer, const std::stop_token& stop) {
  if (due_.empty()) {
    std::unique_lock lock(mutex_);
    if (!plan_arrived_.wait(lock, stop, [this] { return !arrived_.empty() || !more_follow_; })) {
      return Stopped();
    }
    if (arrived_.empty()) return 0;
    due_.assign(arrived_.front().begin(), arrived_.front().end());
    arrived_.pop_front();
  }
  size_t filled = 0;
  while (filled < buffer.size() && !due_.empty()) {
    Range& range = due_.front();
    const size_t count = std::min<uint64_t>(range.size(), buffer.size() - filled);
    RETURN_IF_ERROR(cursor_.ReadAt(range.begin, buffer.subspan(filled, count), stop));
    filled += count;
    range.begin += count;
    if (range.size() == 0) due_.pop_front();
  }
  return filled;
}

StatusOr<Range> Upload::Checked(const v1::ByteRange& body_range) const {
  const uint64_t body_size = cursor_.remaining().value_or(0);
  const Range range{body_range.begin(), body_range.has_end() ? body_range.end() : body_size};
  if (range.begin <= range.end && range.end <= body_size) return range;
  return BadReply("asks for bytes outside the body");
}

Status Upload::Follow(const v1::ReadPlan& plan) {
  if (!on_plan_) return BadReply("asks to seek in a stream");
  Ranges ranges;
  for (const v1::ByteRange& body_range : plan.body_ranges()) {
    ASSIGN_OR_RETURN(const Range range, Checked(body_range));
    if (range.size() > 0) ranges.push_back(range);
  }
  const std::lock_guard lock(mutex_);
  // Except for regions, plans come one at a time, and each says whether more follow.
  if (index_ == nullptr) {
    if (!more_follow_ || !arrived_.empty()) return BadReply("has a plan too many");
    more_follow_ = plan.more_follow();
  }
  RETURN_IF_ERROR(on_plan_(plan, ranges));
  if (!ranges.empty()) arrived_.push_back(std::move(ranges));
  plan_arrived_.notify_one();
  return OkStatus();
}

Status Upload::Copy(const v1::ByteRange& body_range, Sink& sink) const {
  if (!on_plan_) return BadReply("asks to seek in a stream");
  ASSIGN_OR_RETURN(const Range range, Checked(body_range));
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
