#ifndef HISTONE_SERVICE_OPERATIONS_STEPWISE_CHANGE_H_
#define HISTONE_SERVICE_OPERATIONS_STEPWISE_CHANGE_H_

#include "service/rpc/context.h"

namespace histone::service {

// Other calls, on every replica, wait for no more than a step of this many files or grants.
inline constexpr size_t kItemsPerStep = 512;

// Commits a call's work as several changes, each with its own audit record and with the caller's
// rights as they are then. `step` returns whether there is more to do. After a failure the earlier
// steps stay, so the call must be safe to repeat.
Status CommitInSteps(const Context& context,
                     absl::FunctionRef<StatusOr<bool>(const Context&, Change&)> step);

// Does a long deletion in many short writes, so that calls get their audit records in between.
// `step` writes at most `size` rows, and returns whether there are more. If it calls ReuseSpace()
// before it writes, the disk needs next to no room. A step that the store refuses is tried again
// smaller, so it must be safe to repeat.
Status InShortWrites(absl::FunctionRef<StatusOr<bool>(int64_t size)> step);

}  // namespace histone::service

#endif  // HISTONE_SERVICE_OPERATIONS_STEPWISE_CHANGE_H_
