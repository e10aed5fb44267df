#ifndef HISTONE_SERVICE_OPERATIONS_HOUSEKEEPER_H_
#define HISTONE_SERVICE_OPERATIONS_HOUSEKEEPER_H_

#include "service/operations/grant_pruning.h"
#include "service/operations/timekeeper.h"
#include "service/rpc/context.h"
#include "service/telemetry/throttle.h"

namespace histone::service {

// The server's own work: rotating keys and erasing keys and files when their time comes, pruning
// ended grants, watching the wrapped key, indexing the audit log and logging its head. Every
// replica may run it. Not thread-safe.
class Housekeeper {
 public:
  // The arguments must outlive it.
  Housekeeper(ServerState& state, const Limits& limits);
  // Saves the time that has passed.
  ~Housekeeper();
  Housekeeper(const Housekeeper&) = delete;
  Housekeeper& operator=(const Housekeeper&) = delete;

  // Does what is due. What fails is logged, and tried again next time.
  void Tick();

  // Unless it is the one logged last. Someone who keeps the log can then prove that the tail of the
  // audit log was cut.
  void LogAuditHead();

 private:
  Status DoDueWork();
  void Measure();
  Status Scrub();
  Status PruneEndedGrants();
  Status IndexAuditLog();
  Status AsServer(std::string action, absl::FunctionRef<Status(const Context&)> work);

  ServerState& state_;
  const Limits& limits_;
  const Rights rights_;
  Timekeeper timekeeper_{state_};
  uint64_t logged_sequence_ = 0;
  std::chrono::steady_clock::time_point next_scrub_;
  std::optional<GrantPruning> pruning_;
  std::chrono::steady_clock::time_point next_pruning_;
  Throttle size_checks_{1, std::chrono::seconds(30)};
  Throttle head_logs_{1, std::chrono::minutes(1)};
  Throttle failure_logs_{1, std::chrono::minutes(1)};
};

}  // namespace histone::service

#endif  // HISTONE_SERVICE_OPERATIONS_HOUSEKEEPER_H_
