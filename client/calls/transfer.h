#ifndef HISTONE_CLIENT_CALLS_TRANSFER_H_
#define HISTONE_CLIENT_CALLS_TRANSFER_H_

#include <condition_variable>
#include <deque>
#include <mutex>

#include "client/calls/file_start.h"
#include "client/calls/messages.h"
#include "client/calls/region_input.h"
#include "client/transport/transport.h"
#include "histone/v1/files.pb.h"

// What the FileService streams share.
namespace histone::client {

// The data that a stream sends: all that is left of a source, or the parts that the server's plans
// ask for.
class Upload {
 public:
  // Is told of a plan, and of its ranges, before any is read.
  using OnPlan = std::function<Status(const v1::ReadPlan&, const Ranges&)>;

  Upload(Operation& operation, SourceCursor& cursor) : operation_(operation), cursor_(cursor) {}

  // Describes `input`, whose data the cursor must be at the start of. With `only_parts`, asks for a
  // plan if the source and the format can seek. What is plainly not encrypted is never sent.
  StatusOr<v1::Input> Describe(EncryptedInput& input, bool only_parts);
  // For all that is left of the cursor. `header` is empty if that starts with it.
  v1::Input DescribeRest(ByteView header, const OpenOptions& open) const;
  // For a cursor at the start of a body that can seek. Nothing is sent until the plan arrives.
  v1::Input DescribeByPlan(ByteView header, const OpenOptions& open);
  // In place of Describe(): takes the header off a Crypt4GH file, and has Produce() give `copy` all
  // of the body that it sends.
  StatusOr<v1::Input> DescribeAndCopy(EncryptedInput& input, Sink& copy);

  // In place of DescribeByPlan(), for a request that is already made.
  void FollowPlans(OnPlan on_plan) { on_plan_ = std::move(on_plan); }
  // For regions: `index` goes first, and then any number of plans come, until the call ends.
  void SendIndex(std::unique_ptr<IndexInput> index) { index_ = std::move(index); }

  // See Stream::produce. May run at the same time as the two below.
  StatusOr<size_t> Produce(MutableByteView buffer, const std::stop_token& stop);
  Status Follow(const v1::ReadPlan& plan);
  Status Copy(const v1::ByteRange& body_range, Sink& sink) const;

  // Makes the progress count towards what will be sent.
  void StartProgress() { operation_.StartProgress(on_plan_ ? std::nullopt : cursor_.remaining()); }

 private:
  // Fails for a range outside the body.
  StatusOr<Range> Checked(const v1::ByteRange& body_range) const;
  // Waits for a plan, and ends after the last one.
  StatusOr<size_t> ReadPlanned(MutableByteView buffer, const std::stop_token& stop);

  Operation& operation_;
  SourceCursor& cursor_;
  // Empty unless the server is to send plans.
  OnPlan on_plan_;
  std::unique_ptr<IndexInput> index_;
  Sink* copy_ = nullptr;
  // Put off until Produce() for a pipe, so that a call fails at once even if its input is slow.
  std::function<Status(const std::stop_token&)> deferred_check_;

  std::mutex mutex_;
  std::condition_variable_any plan_arrived_;
  // These two are guarded by `mutex_`.
  std::deque<Ranges> arrived_;
  bool more_follow_ = true;
  // Belongs to Produce().
  std::deque<Range> due_;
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
  // That would make a file that nobody can read.
  CallingSink data([&](std::span<const ByteView> pieces, const std::stop_token& stop) {
    return header_due ? BadReply("has data before its header") : output.data().Write(pieces, stop);
  });
  upload.StartProgress();
  RETURN_IF_ERROR(Run(operation, {.method = method,
                                  .request = request,
                                  .produce = std::bind_front(&Upload::Produce, &upload),
                                  .sink = &data,
                                  .response = response,
                                  .on_response = on_response}));
  if (!response.has_summary()) return BadReply("ended without its summary");
  if (header_due) return BadReply("has no header");
  return response;
}

}  // namespace histone::client

#endif  // HISTONE_CLIENT_CALLS_TRANSFER_H_
