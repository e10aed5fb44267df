#include "service/audit/store_clock.h"

#include <algorithm>

#include "histone/v1/audit.pb.h"
#include "proto/convert.h"

namespace histone::service {
namespace {

// The server's own records do not count, since this very start may have written some.
StatusOr<Time> TimeOfLastCall(storage::Transaction& transaction) {
  constexpr int64_t kRowsSearched = 1000;
  ASSIGN_OR_RETURN(const auto last, transaction.LastAuditAndUpTo(0));
  if (last.empty()) return Now();
  // A restore skips numbers, so the rows before the last ones are found by asking.
  ASSIGN_OR_RETURN(const auto earlier,
                   transaction.LastAuditAndUpTo(last.back().sequence - kRowsSearched));
  if (earlier.empty()) return Now();
  Time time = Now();
  bool is_first = true;
  v1::AuditEvent event;
  RETURN_IF_ERROR(transaction.ForEachAudit(
      std::max(earlier.front().sequence, kRowsSearched) - kRowsSearched + 1, 2 * kRowsSearched,
      [&](const storage::AuditRow& row) {
        if (std::exchange(is_first, false) ||
            (event.ParseFromArray(row.event.data(), static_cast<int>(row.event.size())) &&
             event.caller() != "server")) {
          time = row.time;
        }
        return OkStatus();
      }));
  return std::clamp(time, Time(), Now());
}

void ReviewLag(Time now, Duration lag, store::v1::Clock& record) {
  constexpr Duration kBetweenReviews = std::chrono::days(30);
  if (record.has_review_time() && now < proto::FromProto(record.review_time()) + kBetweenReviews) {
    return;
  }
  // The first review trusts no lag: the clock has only just been set from the system's.
  if (record.has_review_time()) {
    *record.mutable_trusted_lag() =
        proto::ToProto(std::min(lag, proto::FromProto(record.reviewed_lag())));
  }
  *record.mutable_reviewed_lag() = proto::ToProto(lag);
  *record.mutable_review_time() = proto::ToProto(now);
}

}  // namespace

Duration SteadyNow() {
  return std::chrono::floor<Duration>(std::chrono::steady_clock::now().time_since_epoch());
}

StoreClock& StoreClock::Get() {
  static auto* const clock = new StoreClock;
  return *clock;
}

Status StoreClock::Start(const Record& record, storage::Transaction& transaction) {
  if (const MutexLock lock(mutex_); started_) return OkStatus();
  Time time = proto::FromProto(record.time());
  if (!record.has_time()) {
    ASSIGN_OR_RETURN(time, TimeOfLastCall(transaction));
  }
  const MutexLock lock(mutex_);
  if (!std::exchange(started_, true)) origin_ = time - SteadyNow();
  return OkStatus();
}

Time StoreClock::Read(const Record& record) {
  const MutexLock lock(mutex_);
  if (!record.has_time()) return Counted();
  const Time written = proto::FromProto(record.time());
  // Time that was counted here before another replica began a wait must not shorten that wait.
  const bool must_go_back =
      std::exchange(wait_count_, record.wait_count()) != record.wait_count() &&
      own_wait_ != std::pair(record.wait_count(), written);
  if (must_go_back || written > Counted()) origin_ = written - SteadyNow();
  lag_ = proto::FromProto(record.lag());
  trusted_lag_ = proto::FromProto(record.trusted_lag());
  return Counted();
}

StoreClock::Record StoreClock::Advance(Record record, bool begins_wait) {
  const Time now = Read(record);
  const Duration lag = Now() - now;
  *record.mutable_time() = proto::ToProto(now);
  // The times that users see move with the lag, so it is left alone while it is near enough.
  const Duration near = begins_wait ? std::chrono::milliseconds(1) : kClockSkew;
  if (std::chrono::abs(lag - proto::FromProto(record.lag())) > near) {
    *record.mutable_lag() = proto::ToProto(lag);
  }
  ReviewLag(now, lag, record);
  if (begins_wait) {
    record.set_wait_count(record.wait_count() + 1);
    const MutexLock lock(mutex_);
    own_wait_ = {record.wait_count(), now};
  }
  return record;
}

Duration StoreClock::Drift() const {
  const MutexLock lock(mutex_);
  return Now() - Counted() - lag_;
}

Time StoreClock::ToSystemTime(Time time) const {
  const Duration drift = Drift();
  const MutexLock lock(mutex_);
  if (!started_ || std::chrono::abs(drift) <= kClockSkew) return time + lag_;
  return time + lag_ + std::chrono::round<std::chrono::seconds>(drift);
}

Time StoreClock::SurelyPast() const {
  const MutexLock lock(mutex_);
  return std::min(Now(), Counted() + trusted_lag_);
}

bool StoreClock::IsPlausible(Time system_time) const {
  const MutexLock lock(mutex_);
  return started_ && system_time + kClockSkew >= Counted() + trusted_lag_;
}

}  // namespace histone::service
