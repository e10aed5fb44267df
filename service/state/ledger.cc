#include "service/state/ledger.h"

#include <algorithm>
#include <utility>

#include "service/log.h"

namespace histone::service {

using storage::RecordRow;
using storage::StoreHeader;
using storage::Transaction;

Status Ledger::Load(bool accept_changes) {
  const MutexLock lock(change_mutex_);
  const Status status = store_.Read([&](Transaction& transaction) ABSL_NO_THREAD_SAFETY_ANALYSIS {
    return CatchUp(transaction, true).status();
  });
  if (!accept_changes || !HasReason(status, Reason::kStoreDamaged)) return status;
  Log(LogLevel::kWarning,
      "accepting a store that was changed from outside; review its keys, "
      "grants and roles");
  AuditEntry audit = AuditEntry::ByServer("AcceptStoreChanges");
  return CommitLocked(audit, false, [](Change& /*change*/) { return OkStatus(); });
}

Status Ledger::Refresh() {
  if (!in_doubt_) {
    if (!store_.database().shared()) return OkStatus();
    ASSIGN_OR_RETURN(const int64_t latest, store_.LatestGeneration());
    if (latest == generation_) return OkStatus();
  }
  const MutexLock lock(change_mutex_);
  RETURN_IF_ERROR(store_.Read([&](Transaction& transaction) ABSL_NO_THREAD_SAFETY_ANALYSIS {
    return CatchUp(transaction, true).status();
  }));
  in_doubt_ = false;
  return OkStatus();
}

Status Ledger::Commit(AuditEntry& audit, absl::FunctionRef<Status(Change&)> make) {
  const MutexLock lock(change_mutex_);
  return CommitLocked(audit, true, make);
}

Status Ledger::CommitLocked(AuditEntry& audit, bool check_seal,
                            absl::FunctionRef<Status(Change&)> make) {
  std::vector<RecordRow> rows;
  std::optional<int64_t> generation;  // Set once only the commit itself is left.
  const auto change_store = [&](Transaction& transaction) ABSL_NO_THREAD_SAFETY_ANALYSIS -> Status {
    ASSIGN_OR_RETURN(StoreHeader header, CatchUp(transaction, check_seal));
    Change change{.catalog = catalog_, .transaction = transaction, .header = header};
    RETURN_IF_ERROR(make(change));
    header.generation = generation_ + 1;
    if (change.erases) header.scrub_owed = header.generation;
    for (const store::v1::Record& record : change.records) {
      rows.push_back(record_set_.MakeRow(IdOf(record), header.generation,
                                         AsBytes(record.SerializeAsString())));
      RETURN_IF_ERROR(transaction.PutRecord(rows.back()));
    }
    header.seal = record_set_.SealWith(header.generation, rows);
    RETURN_IF_ERROR(transaction.PutHeader(header));
    generation = header.generation;
    return OkStatus();
  };
  const Status status = audit_.RecordWith(audit, change_store);
  if (!generation) return status;
  if (status.ok()) return Apply(*generation, rows);
  in_doubt_ = true;
  return status;
}

StatusOr<StoreHeader> Ledger::CatchUp(Transaction& transaction, bool check_seal) {
  ASSIGN_OR_RETURN(StoreHeader header, transaction.GetHeader());
  if (header.generation < std::max<int64_t>(generation_, 0)) {
    return Error(
        Reason::kStoreDamaged,
        "the database has gone back to an earlier state; if that was intended, restart the "
        "server");
  }
  if (header.generation == generation_) return header;

  std::vector<RecordRow> rows;
  int64_t generation = header.generation;
  size_t forged = 0;
  const auto sort_out = [&](const RecordRow& row) ABSL_NO_THREAD_SAFETY_ANALYSIS {
    if (record_set_.IsAuthentic(row)) {
      generation = std::max(generation, rows.emplace_back(row).generation);
    } else {
      ++forged;
    }
    return OkStatus();
  };
  RETURN_IF_ERROR(transaction.ForEachRecord(generation_, sort_out));
  if (forged > 0) {
    Log(LogLevel::kError, "ignoring records that this store's server did not write",
        {{"count", std::to_string(forged)}});
  }
  // With one row twice, its terms would cancel in the seal.
  std::ranges::sort(rows, {}, &RecordRow::id);
  if (std::ranges::adjacent_find(rows, {}, &RecordRow::id) != rows.end()) {
    return Error(Reason::kStoreDamaged, "the store holds a record twice; restore a backup");
  }
  if (check_seal &&
      !crypto::ConstantTimeEqual(header.seal, record_set_.SealWith(header.generation, rows))) {
    return Error(Reason::kStoreDamaged,
                 "keys, grants or roles in the database were edited, removed or put back from "
                 "outside; restore a backup, or start once with --accept-store-changes to go on "
                 "with the records that are still authentic");
  }
  RETURN_IF_ERROR(Apply(generation, rows));
  return header;
}

Status Ledger::Apply(int64_t generation, const std::vector<RecordRow>& rows) {
  std::vector<store::v1::Record> records(rows.size());
  for (size_t i = 0; i < rows.size(); ++i) {
    if (!records[i].ParseFromString(ToString(rows[i].body)) ||
        records[i].kind_case() == store::v1::Record::KIND_NOT_SET) {
      return Error(Reason::kUnsupported,
                   "the store holds a record from a newer release; upgrade this server");
    }
  }
  record_set_.Put(rows);
  const std::unique_lock lock(catalog_mutex_);
  for (store::v1::Record& record : records) catalog_.Apply(std::move(record));
  audit_.NoteCheckpoint(catalog_.audit_checkpoint().sequence());
  generation_ = generation;
  return OkStatus();
}

}  // namespace histone::service
