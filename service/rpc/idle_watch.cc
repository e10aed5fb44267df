#include "service/rpc/idle_watch.h"

#include <algorithm>
#include <utility>

namespace histone::service {

IdleWatch::Entry::Entry(IdleWatch& watch, std::function<void(const Status&)> end)
    : watch_(watch), end_(std::move(end)) {
  const MutexLock lock(watch_.mutex_);
  place_ = watch_.entries_.insert(watch_.entries_.end(), this);
}

IdleWatch::Entry::~Entry() {
  const MutexLock lock(watch_.mutex_);
  watch_.entries_.erase(place_);
}

Status IdleWatch::Entry::Check() const {
  if (!expired_) return OkStatus();
  return Error(Reason::kIdle,
               "the call neither sent nor read anything for the limit idle_timeout = {}; send and "
               "receive at the same time",
               FormatDuration(watch_.timeout_));
}

IdleWatch::IdleWatch(Duration timeout)
    : timeout_(timeout),
      looking_(std::min<Duration>(timeout / 4, std::chrono::milliseconds(500)),
               [this] { EndIdleCalls(); }) {}

void IdleWatch::EndIdleCalls() {
  const MutexLock lock(mutex_);
  const auto now = std::chrono::steady_clock::now();
  for (Entry* entry : entries_) {
    const bool idle = entry->waiting_ > 0 && now - entry->last_activity_.load() > timeout_;
    if (idle && !entry->expired_.exchange(true)) entry->end_(entry->Check());
  }
}

}  // namespace histone::service
