#ifndef HISTONE_CLIENT_CALLS_TRANSFER_H_
#define HISTONE_CLIENT_CALLS_TRANSFER_H_

#include <optional>

#include "client/calls/messages.h"
#include "client/calls/plan_reader.h"
#include "client/calls/source_cursor.h"
#include "client/transport/transport.h"
#include "histone/v1/files.pb.h"

// What the FileService streams share.
namespace histone::client {

// The data that a stream sends: all that is left of a source, or the parts that the server asks
// for.
class Upload {
 public:
  Upload(Operation& operation, SourceCursor& cursor) : operation_(operation), cursor_(cursor) {}

  // Describes `input`, whose data the cursor must be at the start of. With `only_parts`, asks for a
  // plan if the source and the format can seek. What is plainly not encrypted is never sent.
  StatusOr<v1::Input> Describe(Input input, const OpenOptions& open, bool only_parts);
  // For a cursor at the start of a body that can seek. Nothing is sent until the plan arrives.
  v1::Input DescribeByPlan(ByteView header, const OpenOptions& open);

  // In place of Describe(): takes the header off a Crypt4GH file, and has Produce() give `copy` all
  // of the body that it sends.
  StatusOr<v1::Input> DescribeAndCopy(Input input, const OpenOptions& open, Sink& copy);

  // See Stream::produce. May run at the same time as the two below.
  StatusOr<size_t> Produce(MutableByteView buffer, const std::stop_token& stop);
  Status Follow(const v1::ReadPlan& plan);
  Status Copy(const v1::ByteRange& body_range, Sink& sink) const;

  // Makes the progress count towards what will be sent.
  void StartProgress() { operation_.StartProgress(by_plan_ ? std::nullopt : cursor_.remaining()); }

 private:
  StatusOr<v1::Input> DescribeStart(Input input, const OpenOptions& open, bool only_parts);

  Operation& operation_;
  SourceCursor& cursor_;
  bool by_plan_ = false;
  Sink* copy_ = nullptr;
  // Put off until Produce() for a pipe, so that a call fails at once even if its input is slow.
  std::function<Status(const std::stop_token&)> deferred_check_;
  PlanReader plan_{cursor_};
};

v1::Input InputMessage(ByteView header, const OpenOptions& open);
OutputInfo FromProto(const v1::OutputInfo& output);

StatusOr<v1::VerifyResponse> RunVerify(const Operation& operation, Upload& upload,
                                       v1::VerifyOptions options);

// Runs a method that returns a file and then a summary, and returns the message with the summary.
template <typename Response>
StatusOr<Response> Transfer(const Operation& operation, std::string_view method,
                            const Message& request, Upload& upload, Output output) {
  Response response;
  bool header_due = output.header() != nullptr;
  const auto on_response = [&]() -> Status {
    if constexpr (requires { response.plan(); }) {
      if (response.has_plan()) return upload.Follow(response.plan());
    }
    if constexpr (requires { response.copy(); }) {
      if (response.has_copy()) return upload.Copy(response.copy(), output.data());
    }
    if constexpr (requires { response.header(); }) {
      if (response.has_header()) {
        if (!std::exchange(header_due, false)) return BadReply("has a header too many");
        return WriteTo(*output.header(), AsBytes(response.header()), operation);
      }
    }
    return response.has_data() ? BadReply("has other fields beside its data") : OkStatus();
  };
  upload.StartProgress();
  RETURN_IF_ERROR(Run(operation, {.method = method,
                                  .request = request,
                                  .produce = std::bind_front(&Upload::Produce, &upload),
                                  .sink = &output.data(),
                                  .response = response,
                                  .on_response = on_response}));
  if (!response.has_summary()) return BadReply("ended without its summary");
  if (header_due) return BadReply("has no header");
  return response;
}

}  // namespace histone::client

#endif  // HISTONE_CLIENT_CALLS_TRANSFER_H_
