#include "service/operations/stepwise_change.h"

#include <algorithm>
#include <chrono>
#include <thread>
#include <utility>

namespace histone::service {

Status CommitInSteps(const Context& context,
                     absl::FunctionRef<StatusOr<bool>(const Context&, Change&)> step) {
  using Clock = std::chrono::steady_clock;
  constexpr auto kLongestPause = std::chrono::milliseconds(100);
  for (bool more = true;;) {
    const Clock::time_point start = Clock::now();
    AuditEntry entry{.event = context.audit.event};
    const Context part = context.For(entry);
    const Status status = part.Commit([&](Change& change) -> Status {
      ASSIGN_OR_RETURN(more, step(part, change));
      return OkStatus();
    });
    if (!status.ok() || !more) {
      context.audit = std::move(entry);
      return status;
    }
    // Locks are not fair, so those who wait need time to take their turn.
    std::this_thread::sleep_for(std::min<Clock::duration>(Clock::now() - start, kLongestPause));
    RETURN_IF_ERROR(context.AuthorizeAgain());
  }
}

}  // namespace histone::service
