#include "service/operations/timekeeper.h"

#include <algorithm>
#include <utility>

#include "service/operations/waiting.h"
#include "service/telemetry/log.h"
#include "service/telemetry/metrics.h"

namespace histone::service {
namespace {

constexpr Duration kShortestSavePeriod = std::chrono::minutes(1);
constexpr Duration kLongestSavePeriod = std::chrono::hours(1);
constexpr Duration kIdleSavePeriod = std::chrono::days(1);
// After this long, a jump is taken for a correction.
constexpr Duration kSettlingTime = std::chrono::days(7);

bool IsAnythingWaiting(const Catalog& catalog) {
  for (const auto& [name, key] : catalog.keys().by_name()) {
    if (key->facts().has_rotation_period() ||
        std::ranges::count(key->facts().versions(), v1::KEY_STATE_DESTROY_SCHEDULED,
                           &v1::KeyVersion::state) > 0) {
      return true;
    }
  }
  return !catalog.withdrawals().Due(Time::max(), 1).empty();
}

void ReportJump(std::string_view message, Duration jump) {
  metrics::CountClockJump();
  Log(LogLevel::kWarning, message,
      {{"seconds", std::to_string(std::chrono::round<std::chrono::seconds>(jump).count())}});
}

}  // namespace

Status Timekeeper::Watch() {
  StoreClock& clock = StoreClock::Get();
  if (!watching_) {
    const store::v1::Clock record = state_.ledger.Read()->clock();
    RETURN_IF_ERROR(state_.store->Read(
        [&](storage::Transaction& transaction) { return clock.Start(record, transaction); }));
    clock.Read(state_.ledger.Read()->clock());
    watching_ = true;
    if (const Duration drift = clock.Drift();
        drift < -2 * kClockSkew || drift > 2 * kIdleSavePeriod) {
      has_jumped_ = true;
      ReportJump(
          "the clock has jumped since the store was last used, or the store was long unused; "
          "waits do not count that time; check this machine's clock",
          drift);
    }
  }
  const Duration steady = SteadyNow();
  const Time offset = Now() - steady;
  if (const Duration jump = offset - std::exchange(offset_, offset);
      std::chrono::abs(jump) > kClockSkew) {
    has_jumped_ = true;
    last_jump_ = steady;
    ReportJump("the clock has jumped; waits do not count that time; check this machine's clock",
               jump);
  }
  if (steady - last_jump_ > kSettlingTime) settled_offset_ = offset;
  return OkStatus();
}

bool Timekeeper::IsAhead() const { return Now() - SteadyNow() > settled_offset_ + kClockSkew; }

// Sooner after a start, so that a server which keeps crashing still gets on.
Status Timekeeper::SaveIfDue() {
  return SaveAfter(std::clamp((SteadyNow() - start_) / 2, kShortestSavePeriod, kLongestSavePeriod),
                   kIdleSavePeriod);
}

Status Timekeeper::SaveBeforeStopping() {
  return watching_ ? SaveAfter(Duration::zero(), kShortestSavePeriod) : OkStatus();
}

Status Timekeeper::SaveAfter(Duration while_waiting, Duration while_idle) {
  {
    const Ledger::View catalog = state_.ledger.Read();
    const bool is_waiting = IsAnythingWaiting(*catalog);
    const bool is_saved = catalog->clock().has_time();
    const Duration unsaved = is_saved
                                 ? StoreTime(*catalog) - proto::FromProto(catalog->clock().time())
                                 : SteadyNow() - start_;
    // Until there is a record, a start goes by the audit log, which a wrong clock can misdate.
    const bool needs_first = !is_saved && (is_waiting || has_jumped_);
    if (!needs_first && unsaved < (is_waiting ? while_waiting : while_idle)) return OkStatus();
  }
  AuditEntry audit = AuditEntry::ByServer("SaveClock");
  return state_.ledger.Commit(audit, [](Change& change) {
    // Replicas each guessed the time while there was no record, so the first sets them all.
    const store::v1::Clock& saved = change.catalog.clock();
    *change.records.emplace_back().mutable_clock() =
        StoreClock::Get().Advance(saved, !saved.has_time());
    return OkStatus();
  });
}

}  // namespace histone::service
