#include "service/audit/log.h"

#include <algorithm>
#include <iterator>
#include <utility>

#include "base/text.h"
#include "service/audit/chain.h"
#include "service/telemetry/log.h"
#include "service/telemetry/metrics.h"

namespace histone::service {
namespace {

using storage::AuditRow;
using storage::Transaction;

AuditRow RowOf(const v1::AuditEvent& event) {
  AuditRow row{.event = Bytes(event.ByteSizeLong())};
  event.SerializeWithCachedSizesToArray(row.event.data());
  return row;
}

Status PutKeyUses(const AuditRecords::KeyUses& uses, Transaction& transaction) {
  for (const auto& [version, time] : uses) {
    RETURN_IF_ERROR(transaction.PutKeyUse({version.first, version.second, time}));
  }
  return OkStatus();
}

// In the next two, `ours` is a record that is known to have been written, and `stored` is what
// LastAuditAndUpTo() found for it. Pruning takes the oldest records first, so a record that has
// gone while an older one stays, or while no newer one does, was not pruned.
bool IsLost(const AuditRow& ours, const std::vector<AuditRow>& stored) {
  if (ours.sequence == 0) return false;
  return stored.empty() ||
         (stored.front().sequence <= ours.sequence && stored.front().mac != ours.mac);
}

// A loss always leaves a gap for `audit verify` to find, even if another replica has already
// written other records in the place of ours.
AuditRow PlaceToGoOn(const AuditRow& ours, const std::vector<AuditRow>& stored) {
  if (stored.empty()) return ours;
  if (stored.back().sequence < ours.sequence) {
    return {.sequence = ours.sequence,
            .time = std::max(ours.time, stored.back().time),
            .mac = ours.mac};
  }
  AuditRow last = stored.back();
  if (IsLost(ours, stored) && stored.front().sequence == ours.sequence &&
      last.sequence < INT64_MAX) {
    ++last.sequence;
  }
  return last;
}

// The first record after a gap cannot be checked, so it had better be this one.
v1::AuditEvent LossOf(const AuditRow& ours) {
  AuditEntry entry = AuditEntry::ByServer("NoteLostRecords");
  entry.Conclude(OkStatus());
  entry.event.set_detail("the database has lost records, up to " + FormatHead(HeadOf(ours)));
  return entry.event;
}

Status SealNothing(Transaction& /*transaction*/, const v1::AuditHead& /*head*/) {
  return OkStatus();
}

}  // namespace

void AuditRecords::Add(const v1::AuditEvent& event) {
  rows.push_back(RowOf(event));
  if (event.fingerprints_size() > 0 && event.key_version() != 0) {
    uses[{event.key(), event.key_version()}] = std::chrono::floor<std::chrono::seconds>(Now());
  }
}

void AuditRecords::Add(AuditRecords more) {
  std::ranges::move(more.rows, std::back_inserter(rows));
  for (const auto& [version, time] : more.uses) uses[version] = std::max(uses[version], time);
}

AuditEntry AuditEntry::ByServer(std::string action) {
  AuditEntry entry;
  entry.event.set_caller("server");
  entry.event.set_action(std::move(action));
  return entry;
}

AuditEntry AuditEntry::Within(const AuditEntry& call, std::string action) {
  AuditEntry entry;
  entry.event.set_caller(call.event.caller());
  entry.event.set_request_id(call.event.request_id());
  entry.event.set_on_behalf_of(call.event.on_behalf_of());
  entry.event.set_action(std::move(action));
  return entry;
}

void AuditEntry::Conclude(const Status& status) {
  constexpr size_t kLongestDetail = 512;
  const Status& cause = status.ok() || concealed_cause.ok() ? status : concealed_cause;
  event.set_outcome(cause.ok() ? "OK" : ReasonName(cause));
  if (!cause.ok()) event.set_detail(Printable(MessageOf(cause).substr(0, kLongestDetail)));
}

Status AuditLog::Record(const v1::AuditEvent& event, AuditRecords items) {
  items.Add(event);
  return Record(std::move(items));
}

Status AuditLog::Record(AuditRecords records) {
  const auto commit = [this](AuditRecords& group) {
    const auto start = std::chrono::steady_clock::now();
    Status status = InContext(Commit(group), "the audit record cannot be written");
    metrics::CountAuditCommit(status.ok(), std::chrono::steady_clock::now() - start);
    return status;
  };
  return commits_.Join([&](AuditRecords& group) { group.Add(std::move(records)); }, commit);
}

Status AuditLog::Commit(AuditRecords& records) {
  std::erase_if(records.uses,
                [&](const auto& use) { return stored_uses_[use.first] >= use.second; });
  const auto put_uses = [&](Transaction& transaction) {
    return PutKeyUses(records.uses, transaction);
  };
  RETURN_IF_ERROR(Append(records.rows, put_uses, SealNothing));
  for (const auto& [version, time] : records.uses) stored_uses_[version] = time;
  return OkStatus();
}

Status AuditLog::RecordWith(AuditEntry& entry, storage::Store::Work work, Seal seal) {
  std::vector<AuditRow> rows;
  const auto work_and_conclude = [&](Transaction& transaction) -> Status {
    const Status done = work(transaction);
    // If the work is undone, they must not be recorded with its failure.
    AuditRecords records = std::exchange(entry.items, {});
    RETURN_IF_ERROR(done);
    entry.Conclude(OkStatus());
    records.Add(entry.event);
    rows = std::move(records.rows);
    return PutKeyUses(records.uses, transaction);
  };
  RETURN_IF_ERROR(Append(rows, work_and_conclude, seal));
  entry.recorded = true;
  return OkStatus();
}

Status AuditLog::CheckWritable() {
  if (!store_failed_) return OkStatus();
  AuditEntry entry = AuditEntry::ByServer("ResumeAudit");
  entry.Conclude(OkStatus());
  return Record(entry.event);
}

void AuditLog::NoteReached(const v1::AuditHead& head) {
  const auto sequence = static_cast<int64_t>(head.sequence());
  const MutexLock lock(mutex_);
  if (sequence > reached_.sequence) {
    reached_ = {.sequence = sequence, .mac = ToBytes(AsBytes(head.mac()))};
  }
}

Status AuditLog::MarkAnyLoss() {
  bool has_lost = false;
  RETURN_IF_ERROR(store_.Read([&](Transaction& transaction) -> Status {
    ASSIGN_OR_RETURN(const End end, FindEnd(transaction));
    has_lost = end.lost.has_value();
    return OkStatus();
  }));
  return has_lost ? Record(AuditRecords()) : OkStatus();
}

StatusOr<AuditLog::End> AuditLog::FindEnd(Transaction& transaction) const {
  AuditRow ours;
  AuditRow reached;
  {
    const MutexLock lock(mutex_);
    ours = last_;
    reached = reached_;
  }
  ASSIGN_OR_RETURN(auto stored, transaction.LastAuditAndUpTo(ours.sequence));
  // A restore may have put another store here, whose chain our key would spoil.
  if (stored.empty() || stored.front().mac != ours.mac) {
    ASSIGN_OR_RETURN(const auto header, transaction.FindHeader());
    if (header && header->store_id != keys_.store_id) {
      return Error(Reason::kStoreDamaged, "a restore has replaced the store; restart the server");
    }
  }
  End end{.last = PlaceToGoOn(ours, stored)};
  if (IsLost(ours, stored)) end.lost = ours;
  if (reached.sequence <= ours.sequence) return end;
  ASSIGN_OR_RETURN(stored, transaction.LastAuditAndUpTo(reached.sequence));
  if (!IsLost(reached, stored)) return end;
  return End{.last = PlaceToGoOn(reached, stored), .lost = reached};
}

Status AuditLog::Append(std::vector<AuditRow>& rows, storage::Store::Work before, Seal seal) {
  const MutexLock appending(append_mutex_);
  std::optional<AuditRow> lost;
  Status status = store_.Write([&](Transaction& transaction) -> Status {
    RETURN_IF_ERROR(before(transaction));
    ASSIGN_OR_RETURN(End end, FindEnd(transaction));
    lost = end.lost;
    if (lost) rows.insert(rows.begin(), RowOf(LossOf(*lost)));
    if (rows.empty()) return OkStatus();
    if (const int64_t pruned = checkpoint_; pruned > 0 && end.last.sequence <= pruned) {
      end.last = {.sequence = pruned + 1};
    }
    RETURN_IF_ERROR(ExtendChain(keys_.audit, end.last, rows));
    RETURN_IF_ERROR(transaction.AppendAudit(rows));
    return seal(transaction, HeadOf(rows.back()));
  });
  if (HasReason(status, Reason::kStoreUnavailable)) store_failed_ = true;
  if (!status.ok()) return status;
  store_failed_ = false;
  if (lost) {
    metrics::CountAuditLoss();
    Log(LogLevel::kError,
        "audit records are no longer in the database, because they were deleted or a failover lost "
        "them; run `histone audit verify`, and keep the servers' logs, which have the calls",
        {{"lost_head", FormatHead(HeadOf(*lost))}});
  }
  const MutexLock lock(mutex_);
  if (!rows.empty() && rows.back().sequence > last_.sequence) {
    last_ = {.sequence = rows.back().sequence, .time = rows.back().time, .mac = rows.back().mac};
  }
  return OkStatus();
}

v1::AuditHead AuditLog::head() const {
  const MutexLock lock(mutex_);
  return HeadOf(last_);
}

}  // namespace histone::service
