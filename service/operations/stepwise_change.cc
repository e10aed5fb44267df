#include "service/operations/stepwise_change.h"

#include <algorithm>
#include <chrono>
#include <thread>
#include <utility>

namespace histone::service {
namespace {

using std::chrono::steady_clock;

// Locks are not fair: without a pause, the next step would take the write lock again at once.
void PauseAfterStep(steady_clock::duration took) {
  constexpr steady_clock::duration kLongest = std::chrono::milliseconds(100);
  std::this_thread::sleep_for(std::min(took, kLongest));
}

}  // namespace

Status CommitInSteps(const Context& context,
                     absl::FunctionRef<StatusOr<bool>(const Context&, Change&)> step) {
  for (bool more = true;;) {
    const auto start = steady_clock::now();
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
    PauseAfterStep(steady_clock::now() - start);
    RETURN_IF_ERROR(context.AuthorizeAgain());
  }
}

Status InShortWrites(absl::FunctionRef<StatusOr<bool>(int64_t size)> step) {
  constexpr auto kLongEnough = std::chrono::milliseconds(20);
  constexpr int64_t kSmallest = 64;
  constexpr int64_t kAfterRefusal = 8;
  int64_t largest = 2048;
  for (int64_t size = kSmallest;;) {
    const auto start = steady_clock::now();
    const StatusOr<bool> more = step(size);
    const auto took = steady_clock::now() - start;
    if (more.ok()) {
      if (!*more) return OkStatus();
      size = std::min(took < kLongEnough ? 2 * size : std::max(size / 2, kSmallest), largest);
    } else if (size > 1 && HasReason(more.status(), Reason::kStoreUnavailable)) {
      size = largest = std::max<int64_t>(size / kAfterRefusal, 1);
    } else {
      return more.status();
    }
    PauseAfterStep(took);
  }
}

}  // namespace histone::service
