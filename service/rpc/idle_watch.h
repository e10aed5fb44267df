#ifndef HISTONE_SERVICE_RPC_IDLE_WATCH_H_
#define HISTONE_SERVICE_RPC_IDLE_WATCH_H_

#include <atomic>
#include <chrono>
#include <functional>
#include <list>

#include "base/clock.h"
#include "base/error.h"
#include "base/mutex.h"
#include "base/periodic.h"

namespace histone::service {

// Ends calls that have waited too long for a caller who neither sends nor reads. Thread-safe.
class IdleWatch {
 public:
  // One call, watched for as long as this lives.
  class Entry {
   public:
    // `end` is called at most once, from another thread, and must not block.
    Entry(IdleWatch& watch, std::function<void(const Status&)> end);
    Entry(const Entry&) = delete;
    Entry& operator=(const Entry&) = delete;
    ~Entry();

    // Runs a network operation. The call is idle while one is under way and none starts or ends.
    template <typename Operation>
    bool Wait(Operation operation) {
      BeginWait();
      const bool result = operation();
      Touch();
      --waiting_;
      return result;
    }

    // For a wait that lasts until the call ends.
    void BeginWait() {
      Touch();
      ++waiting_;
    }

    // Fails with kIdle once the call has been ended.
    Status Check() const;

   private:
    friend class IdleWatch;
    void Touch() { last_activity_ = std::chrono::steady_clock::now(); }

    IdleWatch& watch_;
    const std::function<void(const Status&)> end_;
    std::list<Entry*>::iterator place_;
    std::atomic<int> waiting_ = 0;
    std::atomic<std::chrono::steady_clock::time_point> last_activity_;
    std::atomic<bool> expired_ = false;
  };

  explicit IdleWatch(Duration timeout);

 private:
  void EndIdleCalls();

  const Duration timeout_;
  Mutex mutex_;
  std::list<Entry*> entries_ ABSL_GUARDED_BY(mutex_);
  Periodic looking_;
};

}  // namespace histone::service

#endif  // HISTONE_SERVICE_RPC_IDLE_WATCH_H_
