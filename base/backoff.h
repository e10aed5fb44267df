#ifndef HISTONE_BASE_BACKOFF_H_
#define HISTONE_BASE_BACKOFF_H_

#include <cstdint>
#include <random>

#include "base/clock.h"

namespace histone {

// Waits about `first_pause`, doubled for each failure after the first, or until `stop`. The length
// varies, so that clients that failed together do not come back together.
inline void BackOff(std::chrono::milliseconds first_pause, uint32_t failures,
                    const std::stop_token& stop) {
  const uint64_t pause = static_cast<uint64_t>(first_pause.count()) << (failures - 1);
  SleepFor(std::chrono::milliseconds(pause / 2 + std::random_device()() % pause), stop);
}

}  // namespace histone

#endif  // HISTONE_BASE_BACKOFF_H_
