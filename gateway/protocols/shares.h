#ifndef HISTONE_GATEWAY_PROTOCOLS_SHARES_H_
#define HISTONE_GATEWAY_PROTOCOLS_SHARES_H_

#include <chrono>
#include <map>
#include <memory>
#include <string>

#include "base/error.h"
#include "base/mutex.h"

namespace histone::gateway {

// How many of something each party has at once. Thread-safe.
class Shares {
 public:
  // `what` is in the plural.
  Shares(int most, std::string what) : most_(most), what_(std::move(what)) {}

  // The share is held until the result is released.
  StatusOr<std::shared_ptr<void>> Take(const std::string& party);

 private:
  const int most_;
  const std::string what_;
  Mutex mutex_;
  std::map<std::string, int> counts_ ABSL_GUARDED_BY(mutex_);
};

// How often each address has done something this minute. Thread-safe.
class Rate {
 public:
  // `what` is in the plural.
  Rate(int most, std::string what) : most_(most), what_(std::move(what)) {}

  Status Admit(const std::string& peer);
  void Add(const std::string& peer);

 private:
  const int most_;
  const std::string what_;
  Mutex mutex_;
  std::chrono::steady_clock::time_point since_ ABSL_GUARDED_BY(mutex_);
  std::map<std::string, int> counts_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace histone::gateway

#endif  // HISTONE_GATEWAY_PROTOCOLS_SHARES_H_
