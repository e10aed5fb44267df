#ifndef HISTONE_SERVICE_RPC_CALL_WORKSPACE_H_
#define HISTONE_SERVICE_RPC_CALL_WORKSPACE_H_

#include <atomic>

#include "formats/workspace.h"
#include "service/exchange.h"
#include "service/limits.h"

namespace histone::service {

// One call's share of max_buffer_memory, given back when it ends, and its spools. Not thread-safe.
class CallWorkspace final : public formats::Workspace {
 public:
  // What any stream holds: its HTTP/2 window, a message coming in and a few going out.
  static constexpr uint64_t kStreamBuffers = 7 * kMiB;

  // `in_use` is shared by all calls. The arguments must outlive it.
  CallWorkspace(const Limits& limits, std::atomic<uint64_t>& in_use, const Exchange& exchange)
      : limits_(limits), in_use_(in_use), exchange_(exchange) {}
  CallWorkspace(const CallWorkspace&) = delete;
  CallWorkspace& operator=(const CallWorkspace&) = delete;
  ~CallWorkspace() override { in_use_ -= reserved_; }

  Status Reserve(uint64_t size) override;
  // In memory up to 16 MiB, and beyond that in a file with no name. It must not outlive the call.
  std::unique_ptr<formats::Spool> NewSpool() override;

 private:
  class Spool;

  const Limits& limits_;
  std::atomic<uint64_t>& in_use_;
  const Exchange& exchange_;
  uint64_t reserved_ = 0;
};

}  // namespace histone::service

#endif  // HISTONE_SERVICE_RPC_CALL_WORKSPACE_H_
