#include "base/parallel.h"

#include <sched.h>

#include <algorithm>
#include <atomic>
#include <cstdint>
#include <fstream>
#include <thread>
#include <vector>

namespace histone {
namespace {

// Zero when there is no limit, which cgroup v2 spells "max" and v1 "-1".
size_t ContainerCpuLimit() {
  int64_t quota = 0;
  int64_t period = 0;
  if (std::ifstream v2("/sys/fs/cgroup/cpu.max"); v2) {
    v2 >> quota >> period;
  } else {
    std::ifstream("/sys/fs/cgroup/cpu/cpu.cfs_quota_us") >> quota;
    std::ifstream("/sys/fs/cgroup/cpu/cpu.cfs_period_us") >> period;
  }
  return quota > 0 && period > 0 ? (quota + period - 1) / period : 0;
}

size_t CountCores() {
  cpu_set_t mask;
  size_t cores = sched_getaffinity(0, sizeof(mask), &mask) == 0
                     ? CPU_COUNT(&mask)
                     : std::thread::hardware_concurrency();
  if (const size_t limit = ContainerCpuLimit(); limit > 0) cores = std::min(cores, limit);
  return std::max<size_t>(cores, 1);
}

}  // namespace

size_t AvailableCores() {
  static const size_t cores = CountCores();
  return cores;
}

void ParallelFor(size_t count, const std::function<void(size_t)>& work) {
  std::atomic<size_t> next = 0;
  const auto drain = [&] {
    for (size_t index = next++; index < count; index = next++) work(index);
  };
  std::vector<std::jthread> helpers;
  for (size_t i = 1; i < std::min(count, AvailableCores()); ++i) helpers.emplace_back(drain);
  drain();
}

}  // namespace histone
