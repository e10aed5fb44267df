#include "service/operations/housekeeper.h"

#include <utility>

#include "service/audit/chain.h"
#include "service/audit/index.h"
#include "service/operations/datasets/erasure.h"
#include "service/operations/key_life.h"
#include "service/operations/waiting.h"
#include "service/telemetry/log.h"
#include "service/telemetry/metrics.h"

namespace histone::service {
namespace {

struct DueWork {
  std::vector<std::string> rotations;
  std::vector<std::pair<std::string, uint32_t>> erasures;
  bool has_files = false;
};

DueWork FindDueWork(const Catalog& catalog) {
  if (catalog.is_closed()) return {};
  const Time now = StoreTime(catalog);
  DueWork due{.has_files = !catalog.withdrawals().Due(now, 1).empty()};
  for (const auto& [name, key] : catalog.keys().by_name()) {
    if (IsDueForRotation(key->facts(), catalog.clock(), now)) due.rotations.push_back(name);
    for (const v1::KeyVersion& version : key->facts().versions()) {
      if (IsDueForErasure(version, now)) due.erasures.emplace_back(name, version.version());
    }
  }
  return due;
}

}  // namespace

Housekeeper::Housekeeper(ServerState& state, const Limits& limits)
    : state_(state), limits_(limits), rights_(Rights::OfServer()) {}

Housekeeper::~Housekeeper() {
  if (const Status status = timekeeper_.SaveBeforeStopping(); !status.ok()) {
    Log(LogLevel::kWarning, "the store's clock cannot be saved, so waits will end later",
        {{"error", MessageOf(status)}});
  }
  LogAuditHead();
}

void Housekeeper::Tick() {
  if (const Status status = DoDueWork(); !status.ok() && failure_logs_.Admit()) {
    Log(LogLevel::kError, "housekeeping failed", {{"error", MessageOf(status)}});
  }
  Measure();
  if (state_.audit.head().sequence() != logged_sequence_ && head_logs_.Admit()) LogAuditHead();
}

// While the store is away, the last figures stand.
void Housekeeper::Measure() {
  const DueWork due = FindDueWork(*state_.ledger.Read());
  const bool is_due = !due.erasures.empty() || due.has_files;
  const StatusOr<bool> owes_scrub = state_.store->OwesScrub();
  if (is_due || owes_scrub.ok()) metrics::SetErasureOwed(is_due || *owes_scrub);
  if (!owes_scrub.ok() || !size_checks_.Admit()) return;
  if (const StatusOr<int64_t> size = state_.store->Size(); size.ok()) metrics::SetStoreSize(*size);
}

void Housekeeper::LogAuditHead() {
  const v1::AuditHead head = state_.audit.head();
  if (std::exchange(logged_sequence_, head.sequence()) == head.sequence()) return;
  LogAtAnyLevel("audit head", {{"head", FormatHead(head)}});
}

Status Housekeeper::DoDueWork() {
  RETURN_IF_ERROR(state_.ledger.Refresh());
  RETURN_IF_ERROR(timekeeper_.Watch());
  const Status saved = timekeeper_.SaveIfDue();
  // A grant that has left memory would stay expired when the clock comes back.
  if (!timekeeper_.IsAhead()) state_.ledger.DropExpiredGrants();
  const DueWork due = FindDueWork(*state_.ledger.Read());
  for (const std::string& name : due.rotations) {
    RETURN_IF_ERROR(
        AsServer("RotateKey", [&](const Context& context) { return RotateIfDue(context, name); }));
  }
  for (const auto& version : due.erasures) {
    RETURN_IF_ERROR(AsServer("EraseKeyVersion", [&](const Context& context) {
      return EraseIfDue(context, version.first, version.second);
    }));
  }
  if (due.has_files) {
    RETURN_IF_ERROR(AsServer("EraseDueFiles", EraseDueFiles));
  }
  const Status scrubbed = Scrub();
  // Only a running server can mend the wrapped key, so its damage must not wait for a restart.
  RETURN_IF_ERROR(state_.store->Read([&](storage::Transaction& transaction) {
    return state_.ledger.CheckedHeader(transaction).status();
  }));
  const Status pruned = PruneEndedGrants();
  const Status indexed = IndexAuditLog();
  RETURN_IF_ERROR(InContext(scrubbed, "erased secrets are still in the database's files"));
  RETURN_IF_ERROR(InContext(saved, "the store's clock cannot be saved"));
  RETURN_IF_ERROR(InContext(pruned, "ended grants cannot be pruned"));
  return InContext(indexed, "the audit log cannot be indexed, so searches are slow");
}

// A long log that has no index yet takes many ticks.
Status Housekeeper::IndexAuditLog() {
  const auto end = std::chrono::steady_clock::now() + std::chrono::milliseconds(300);
  for (bool more = true; more && std::chrono::steady_clock::now() < end;) {
    ASSIGN_OR_RETURN(more, IndexNextStretch(*state_.store, state_.keys));
  }
  return OkStatus();
}

// A little on each tick, so that the other work is not kept waiting.
Status Housekeeper::PruneEndedGrants() {
  if (state_.ledger.Read()->is_closed()) return OkStatus();
  using Clock = std::chrono::steady_clock;
  const Duration retention = limits_.grant_retention;
  const Clock::time_point start = Clock::now();
  if (!pruning_) {
    if (retention == Duration::zero() || start < next_pruning_) return OkStatus();
    next_pruning_ = start + std::min<Duration>(retention, std::chrono::hours(1));
    pruning_.emplace(StoreClock::Get().SurelyPast() - retention,
                     limits_.prunes_only_passport_grants);
  }
  AuditEntry audit = AuditEntry::ByServer("PruneGrants");
  Status status = pruning_->Run({state_, limits_, rights_, audit}, [&] {
    return Clock::now() < start + std::chrono::milliseconds(500);
  });
  if (pruning_->done()) pruning_.reset();
  return status;
}

// Calls may wait for an attempt, so one that fails is followed by a pause several times as long.
Status Housekeeper::Scrub() {
  constexpr int kPauseFactor = 4;
  const auto start = std::chrono::steady_clock::now();
  if (start < next_scrub_) return OkStatus();
  Status status = state_.store->ScrubIfOwed();
  if (status.ok() || HasReason(status, Reason::kOverloaded)) return OkStatus();
  const auto end = std::chrono::steady_clock::now();
  next_scrub_ = end + kPauseFactor * (end - start);
  return status;
}

Status Housekeeper::AsServer(std::string action, absl::FunctionRef<Status(const Context&)> work) {
  AuditEntry audit = AuditEntry::ByServer(std::move(action));
  const Status status = work({state_, limits_, rights_, audit});
  if (status.ok()) {
    Log(LogLevel::kInfo, audit.event.action(),
        {{"key", audit.event.key()}, {"version", std::to_string(audit.event.key_version())}});
  }
  return HasReason(status, Reason::kWrongKeyState) ? OkStatus() : status;
}

}  // namespace histone::service
