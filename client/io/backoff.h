#ifndef HISTONE_CLIENT_IO_BACKOFF_H_
#define HISTONE_CLIENT_IO_BACKOFF_H_

#include <chrono>
#include <condition_variable>
#include <mutex>
#include <stop_token>

#include "crypto/random.h"

namespace histone::client {

// Waits about `first_pause`, doubled for each failure after the first, or until `stop`. The length
// varies, so that clients that failed together do not come back together.
inline void BackOff(std::chrono::milliseconds first_pause, uint32_t failures,
                    const std::stop_token& stop) {
  const uint64_t pause = static_cast<uint64_t>(first_pause.count()) << (failures - 1);
  const std::chrono::milliseconds length(pause / 2 + crypto::RandomUint64() % pause);
  std::mutex mutex;
  std::unique_lock lock(mutex);
  std::condition_variable_any().wait_for(lock, stop, length, [] { return false; });
}

}  // namespace histone::client

#endif  // HISTONE_CLIENT_IO_BACKOFF_H_
