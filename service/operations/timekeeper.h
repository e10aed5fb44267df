#ifndef HISTONE_SERVICE_OPERATIONS_TIMEKEEPER_H_
#define HISTONE_SERVICE_OPERATIONS_TIMEKEEPER_H_

#include "service/audit/store_clock.h"
#include "service/state/server_state.h"

namespace histone::service {

// Saves the store's clock now and then, and reports jumps of the system's. Not thread-safe.
class Timekeeper {
 public:
  // `state` must outlive it.
  explicit Timekeeper(ServerState& state) : state_(state) {}

  // Starts the store's clock if need be, and looks for a jump.
  Status Watch();
  // Whether the system's clock has lately jumped ahead, and not come back.
  bool IsAhead() const;

  Status SaveIfDue();
  Status SaveBeforeStopping();

 private:
  // Saves if that much time is not on record.
  Status SaveAfter(Duration while_waiting, Duration while_idle);

  ServerState& state_;
  const Duration start_ = SteadyNow();
  bool watching_ = false;
  bool has_jumped_ = false;
  // The system's clock less the steady one: at the last look, and before the recent jumps.
  Time offset_ = Now() - start_;
  Time settled_offset_ = offset_;
  Duration last_jump_ = start_;
};

}  // namespace histone::service

#endif  // HISTONE_SERVICE_OPERATIONS_TIMEKEEPER_H_
