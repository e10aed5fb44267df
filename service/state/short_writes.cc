#include "service/state/short_writes.h"

#include <algorithm>
#include <chrono>
#include <thread>

namespace histone::service {

Status InShortWrites(absl::FunctionRef<StatusOr<bool>(int64_t size)> step) {
  using Clock = std::chrono::steady_clock;
  constexpr auto kLongEnough = std::chrono::milliseconds(20);
  constexpr auto kLongestPause = std::chrono::milliseconds(100);
  constexpr int64_t kSmallest = 64;
  constexpr int64_t kAfterRefusal = 8;
  int64_t largest = 2048;
  for (int64_t size = kSmallest;;) {
    const Clock::time_point start = Clock::now();
    const StatusOr<bool> more = step(size);
    const Clock::duration took = Clock::now() - start;
    if (more.ok()) {
      if (!*more) return OkStatus();
      size = std::min(took < kLongEnough ? 2 * size : std::max(size / 2, kSmallest), largest);
    } else if (size > 1 && HasReason(more.status(), Reason::kStoreUnavailable)) {
      size = largest = std::max<int64_t>(size / kAfterRefusal, 1);
    } else {
      return more.status();
    }
    // Locks are not fair: without a pause, the next step would take the write lock again at once.
    std::this_thread::sleep_for(std::min<Clock::duration>(took, kLongestPause));
  }
}

}  // namespace histone::service
