#ifndef HISTONE_SERVICE_RPC_CALL_WORKSPACE_H_
#define HISTONE_SERVICE_RPC_CALL_WORKSPACE_H_

#include "formats/workspace.h"
#include "service/rpc/budget.h"
#include "service/rpc/exchange.h"
#include "service/rpc/limits.h"

namespace histone::service {

// One call's shares of max_buffer_memory and max_spool_size, given back when it
// ends. Not thread-safe.
class CallWorkspace final : public formats::Workspace {
 public:
  // What any stream holds: its HTTP/2 window, a message coming in and a few going out.
  static constexpr uint64_t kStreamBuffers = 7 * kMiB;

  // The arguments must outlive it.
  CallWorkspace(const Limits& limits, Budget& memory, Budget& disk, std::string_view caller,
                const Exchange& exchange)
      : Workspace(
            {16 * kMiB, limits.spool_dir, "the server cannot spool the message (see --spool-dir)"}),
        memory_(memory, caller),
        disk_(disk, caller),
        exchange_(exchange) {}

  Status Reserve(uint64_t size) override { return memory_.Take(size); }
  Status ReserveDisk(uint64_t size) override { return disk_.Take(size); }
  Status CheckAlive() const override { return exchange_.CheckAlive(); }

 private:
  Budget::Share memory_;
  Budget::Share disk_;
  const Exchange& exchange_;
};

}  // namespace histone::service

#endif  // HISTONE_SERVICE_RPC_CALL_WORKSPACE_H_
