#ifndef HISTONE_BASE_BACKOFF_H_
#define HISTONE_BASE_BACKOFF_H_

#include <chrono>
#include <condition_variable>
#include <cstdint>
#include <mutex>
#include <random>
#include <stop_token>

namespace histone {

// Waits about `first_pause`, doubled for each failure after the first, or until `stop`. The length
// varies, so that clients that failed together do not come back together.
inline void BackOff(std::chrono::milliseconds first_pause, uint32_t failures,
                    const std::stop_token& stop) {
  const uint64_t pause = static_cast<uint64_t>(first_pause.count()) << (failures - 1);
  const std::chrono::milliseconds length(pause / 2 + std::random_device()() % pause);
  std::mutex mutex;
  std::unique_lock lock(mutex);
  std::condition_variable_any().wait_for(lock, stop, length, [] { return false; });
}

}  // namespace histone

#endif  // HISTONE_BASE_BACKOFF_H_
