#ifndef HISTONE_CLIENT_CALLS_STRIPE_MERGER_H_
#define HISTONE_CLIENT_CALLS_STRIPE_MERGER_H_

#include <condition_variable>
#include <mutex>
#include <stop_token>

#include "client/transport/operation.h"
#include "histone/io.h"

namespace histone::client {

// Puts the stripes of a read's parts back in order. It holds no data: a part waits for its turn,
// and flow control holds its server back meanwhile. Each part is one thread.
class StripeMerger {
 public:
  // Reports what it writes as the operation's progress.
  StripeMerger(Operation& operation, Sink& out) : operation_(operation), out_(out) {}

  // No part has a turn before this.
  void Open(uint32_t part_count);

  Status Write(uint32_t part, std::span<const ByteView> pieces, const std::stop_token& stop);
  // For a part that has no more. Returns once all that comes before its end has been written.
  Status End(uint32_t part, const std::stop_token& stop);
  // The same wait without the end, for a part that has failed. Fails if the content has ended.
  Status AwaitTurn(uint32_t part, const std::stop_token& stop);

  // After all parts have ended.
  uint64_t size() const { return size_; }

 private:
  Operation& operation_;
  Sink& out_;
  std::mutex mutex_;
  std::condition_variable_any turn_passed_;
  // These three are guarded by `mutex_`.
  uint32_t part_count_ = 0;
  bool ended_ = false;
  // Only the part whose turn it is changes it.
  uint64_t size_ = 0;
};

}  // namespace histone::client

#endif  // HISTONE_CLIENT_CALLS_STRIPE_MERGER_H_
