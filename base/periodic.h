#ifndef HISTONE_BASE_PERIODIC_H_
#define HISTONE_BASE_PERIODIC_H_

#include <functional>
#include <thread>
#include <utility>

#include "base/clock.h"
#include "base/mutex.h"

namespace histone {

// Calls `work` on a thread of its own, after each `period`, until destroyed.
class Periodic {
 public:
  Periodic(Duration period, std::function<void()> work)
      : thread_([this, period, work = std::move(work)] {
          while (Sleep(period)) work();
        }) {}

  ~Periodic() {
    const MutexLock lock(mutex_);
    stopping_ = true;
    stop_signal_.notify_one();
  }

 private:
  bool Sleep(Duration period) {
    const auto deadline = std::chrono::steady_clock::now() + period;
    MutexLock lock(mutex_);
    while (!stopping_ && lock.WaitUntil(stop_signal_, deadline)) {
    }
    return !stopping_;
  }

  Mutex mutex_;
  std::condition_variable stop_signal_;
  bool stopping_ ABSL_GUARDED_BY(mutex_) = false;
  // Last, so that it starts last and is joined first.
  std::jthread thread_;
};

}  // namespace histone

#endif  // HISTONE_BASE_PERIODIC_H_
