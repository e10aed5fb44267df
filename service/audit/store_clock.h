#ifndef HISTONE_SERVICE_AUDIT_STORE_CLOCK_H_
#define HISTONE_SERVICE_AUDIT_STORE_CLOCK_H_

#include <utility>

#include "base/clock.h"
#include "base/mutex.h"
#include "histone/store/v1/clock.pb.h"
#include "storage/store.h"

namespace histone::service {

// Clocks that differ by less are taken to agree.
inline constexpr Duration kClockSkew = std::chrono::seconds(10);

// Monotonic: no setting of the system's clock moves it.
Duration SteadyNow();

// The store's clock: its record's time, plus what this process has since seen pass. It never runs
// faster than real time. Every `record` must be the catalog's, held still. Thread-safe.
class StoreClock {
 public:
  using Record = store::v1::Clock;

  // A process serves one store.
  static StoreClock& Get();

  // Must come before Read(). Only the first success counts.
  Status Start(const Record& record, storage::Transaction& transaction);

  Time Read(const Record& record);
  // The next form of `record`.
  Record Advance(Record record, bool begins_wait);

  // How far the system's clock is from where the record would have it, by downtime or a jump.
  Duration Drift() const;
  // What the system's clock will say at `time` of the store's, if a server runs until then.
  Time ToSystemTime(Time time) const;
  // A time on the system's clock that has passed, even if that clock has jumped ahead.
  Time SurelyPast() const;
  // Whether the system's clock may be right, by not being before such a time.
  bool IsPlausible(Time system_time) const;

 private:
  Time Counted() const ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_) { return origin_ + SteadyNow(); }

  mutable Mutex mutex_;
  bool started_ ABSL_GUARDED_BY(mutex_) = false;
  Time origin_ ABSL_GUARDED_BY(mutex_);
  // These three are from the last record read.
  uint64_t wait_count_ ABSL_GUARDED_BY(mutex_) = 0;
  Duration lag_ ABSL_GUARDED_BY(mutex_){};
  Duration trusted_lag_ ABSL_GUARDED_BY(mutex_){};
  // The count and time of the last wait that this process began, for which it need not go back.
  std::pair<uint64_t, Time> own_wait_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace histone::service

#endif  // HISTONE_SERVICE_AUDIT_STORE_CLOCK_H_
