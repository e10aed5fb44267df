#ifndef HISTONE_CLIENT_CLI_PROGRESS_BAR_H_
#define HISTONE_CLIENT_CLI_PROGRESS_BAR_H_

#include <chrono>

#include "base/mutex.h"
#include "histone/client.h"

namespace histone::cli {

// One line on stderr that is redrawn as work goes on. Work that ends quickly never shows it.
// Thread-safe.
class ProgressBar {
 public:
  void Update(const client::Progress& progress);
  void UpdateFiles(uint64_t done);
  // Call before anything else is written to the terminal.
  void Erase();

 private:
  using Clock = std::chrono::steady_clock;

  // Unless it has just done so.
  void Redraw() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  const Clock::time_point start_ = Clock::now();
  Mutex mutex_;
  Clock::time_point last_drawn_ ABSL_GUARDED_BY(mutex_) = start_;
  bool visible_ ABSL_GUARDED_BY(mutex_) = false;
  uint64_t files_ ABSL_GUARDED_BY(mutex_) = 0;
  client::Progress bytes_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace histone::cli

#endif  // HISTONE_CLIENT_CLI_PROGRESS_BAR_H_
