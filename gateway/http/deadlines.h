#ifndef HISTONE_GATEWAY_HTTP_DEADLINES_H_
#define HISTONE_GATEWAY_HTTP_DEADLINES_H_

#include <sys/socket.h>

#include <chrono>
#include <map>

#include "base/mutex.h"
#include "base/periodic.h"

namespace histone::gateway {

// Ends the connections whose next request is not whole in time. A limit on idleness would let a
// stranger hold one with a byte now and then. Thread-safe.
class Deadlines {
 public:
  // Both only while the descriptor is open.
  void Set(int socket, Duration wait) {
    const MutexLock lock(mutex_);
    ends_[socket] = Clock::now() + wait;
  }
  void Clear(int socket) {
    const MutexLock lock(mutex_);
    ends_.erase(socket);
  }

 private:
  using Clock = std::chrono::steady_clock;

  void EndLate() {
    const MutexLock lock(mutex_);
    for (const auto& [socket, end] : ends_) {
      if (end < Clock::now()) shutdown(socket, SHUT_RDWR);
    }
  }

  Mutex mutex_;
  std::map<int, Clock::time_point> ends_ ABSL_GUARDED_BY(mutex_);
  const Periodic watch_{std::chrono::seconds(1), [this] { EndLate(); }};
};

}  // namespace histone::gateway

#endif  // HISTONE_GATEWAY_HTTP_DEADLINES_H_
