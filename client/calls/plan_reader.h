#ifndef HISTONE_CLIENT_CALLS_PLAN_READER_H_
#define HISTONE_CLIENT_CALLS_PLAN_READER_H_

#include <condition_variable>
#include <deque>
#include <mutex>

#include "absl/functional/function_ref.h"
#include "client/calls/source_cursor.h"
#include "histone/v1/files.pb.h"

namespace histone::client {

// Reads the parts of a body that a server's plans ask for. One thread may add plans while another
// reads.
class PlanReader {
 public:
  enum class Plans : uint8_t {
    // One at a time, for as long as each says that more follow.
    kAnnounced,
    // Any number, until the server ends the call.
    kAny,
  };

  // `body` must be able to seek.
  explicit PlanReader(const SourceCursor& body, Plans plans = Plans::kAnnounced)
      : body_(body), plans_(plans) {}

  // `announce` is told of the plan's ranges before any is read.
  Status Add(const v1::ReadPlan& plan, absl::FunctionRef<void(const Ranges&)> announce);
  // See Stream::produce. Waits for a plan, and ends after the last one.
  StatusOr<size_t> Produce(MutableByteView buffer, const std::stop_token& stop);

  // Fails for a range outside the body.
  StatusOr<Range> Checked(const v1::ByteRange& body_range) const;

 private:
  const SourceCursor& body_;
  const Plans plans_;
  std::mutex mutex_;
  std::condition_variable_any plan_arrived_;
  // These two are guarded by `mutex_`.
  std::deque<Ranges> arrived_;
  bool more_follow_ = true;
  // What Produce() has taken over and not yet read.
  std::deque<Range> due_;
};

}  // namespace histone::client

#endif  // HISTONE_CLIENT_CALLS_PLAN_READER_H_
