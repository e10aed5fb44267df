#ifndef HISTONE_BASE_PERIODIC_H_
#define HISTONE_BASE_PERIODIC_H_

#include <functional>
#include <thread>
#include <utility>

#include "base/clock.h"

namespace histone {

// Calls `work` on a thread of its own, after each `period`, until destroyed.
class Periodic {
 public:
  Periodic(Duration period, std::function<void()> work)
      : thread_([period, work = std::move(work)](const std::stop_token& stop) {
          while (SleepFor(period, stop)) work();
        }) {}

 private:
  std::jthread thread_;
};

}  // namespace histone

#endif  // HISTONE_BASE_PERIODIC_H_
