#ifndef HISTONE_BASE_MUTEX_H_
#define HISTONE_BASE_MUTEX_H_

#include <chrono>
#include <condition_variable>
#include <mutex>

#include "absl/base/thread_annotations.h"

namespace histone {

// std::mutex with the annotations that let Clang check ABSL_GUARDED_BY. Unlike the system's
// prebuilt absl::Mutex, it is visible to ThreadSanitizer.
class ABSL_LOCKABLE Mutex {
 private:
  friend class MutexLock;
  std::mutex mutex_;
};

class ABSL_SCOPED_LOCKABLE MutexLock {
 public:
  explicit MutexLock(Mutex& mutex) ABSL_EXCLUSIVE_LOCK_FUNCTION(mutex) : lock_(mutex.mutex_) {}
  ~MutexLock() ABSL_UNLOCK_FUNCTION() {}  // NOLINT(modernize-use-equals-default): annotated.

  // Both may wake early, so call them in a loop that tests the condition.
  void Wait(std::condition_variable& signal) { signal.wait(lock_); }
  // Returns false once the deadline has passed.
  bool WaitUntil(std::condition_variable& signal, std::chrono::steady_clock::time_point deadline) {
    return signal.wait_until(lock_, deadline) == std::cv_status::no_timeout;
  }

 private:
  std::unique_lock<std::mutex> lock_;
};

}  // namespace histone

#endif  // HISTONE_BASE_MUTEX_H_
