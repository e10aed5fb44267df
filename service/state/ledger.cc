#include "service/state/ledger.h"

#include <algorithm>
#include <utility>

#include "proto/convert.h"
#include "service/telemetry/log.h"

namespace histone::service {
namespace {

using storage::RecordRow;
using storage::Revision;
using storage::StoreHeader;
using storage::Transaction;

Status GoneBack() {
  return Error(Reason::kStoreDamaged,
               "the database has gone back to an earlier state, or a restore has replaced it; if "
               "that was intended, restart the server");
}

Status ChangedFromOutside() {
  return Error(Reason::kStoreDamaged,
               "keys, grants or roles in the database were edited, removed or put back from "
               "outside; restore a backup, or start once with --accept-store-changes to go on "
               "with the records that are still authentic");
}

void LogForged(size_t count) {
  if (count == 0) return;
  Log(LogLevel::kError, "ignoring records that this store's server did not write",
      {{"count", std::to_string(count)}});
}

Status ParseRecord(const RecordRow& row, store::v1::Record& record) {
  if (record.ParseFromArray(row.body.data(), static_cast<int>(row.body.size())) &&
      record.kind_case() != store::v1::Record::KIND_NOT_SET) {
    return OkStatus();
  }
  return Error(Reason::kUnsupported,
               "the store holds a record from a newer release; upgrade this server");
}

}  // namespace

Status Ledger::Load(bool accept_changes) {
  const MutexLock lock(change_mutex_);
  const Status status = ReadChanges();
  if (!accept_changes || !HasReason(status, Reason::kStoreDamaged)) return status;
  Log(LogLevel::kWarning,
      "accepting a store that was changed from outside; review its keys, "
      "grants and roles");
  AuditEntry audit = AuditEntry::ByServer("AcceptStoreChanges");
  return CommitLocked(audit, false, [](Change& /*change*/) { return OkStatus(); });
}

Status Ledger::Refresh() {
  if (gone_back_) return GoneBack();
  const bool shared = store_.database().shared();
  if (!shared && !in_doubt_) return OkStatus();
  const uint64_t reads_before = reads_begun_;
  // Outside the mutex. With a silent database, a call waits for the read under way and its own.
  ASSIGN_OR_RETURN(
      const Revision latest,
      revision_reads_.Join([](auto&) {}, [this](auto&) { return store_.LatestRevision(); }));
  if (shared && IsAt(latest)) return OkStatus();

  const MutexLock lock(change_mutex_);
  if (!in_doubt_ && IsAt(latest)) return OkStatus();
  // A read that began after this call did is as good as its own.
  return reads_begun_ == reads_before ? ReadChanges() : last_read_;
}

StatusOr<StoreHeader> Ledger::CheckedHeader(Transaction& transaction) {
  const MutexLock lock(change_mutex_);
  ASSIGN_OR_RETURN(StoreHeader header, CatchUp(transaction, true));
  if (header.wrapped_key == wrapped_key_) return header;
  return Error(Reason::kStoreDamaged,
               "the store's wrapped key was changed from outside, so neither the store nor a new "
               "backup would open; do not stop the server before `histone master-key rotate` has "
               "written a new one");
}

bool Ledger::IsAt(const Revision& revision) const {
  const std::shared_lock lock(catalog_mutex_);
  return revision_ == revision;
}

Status Ledger::ReadChanges() {
  ++reads_begun_;
  last_read_ = store_.Read([&](Transaction& transaction) ABSL_NO_THREAD_SAFETY_ANALYSIS {
    return CatchUp(transaction, true).status();
  });
  if (last_read_.ok()) in_doubt_ = false;
  return last_read_;
}

Status Ledger::Commit(AuditEntry& audit, absl::FunctionRef<Status(Change&)> make) {
  const MutexLock lock(change_mutex_);
  return CommitLocked(audit, true, make);
}

Status Ledger::CommitLocked(AuditEntry& audit, bool check_seal,
                            absl::FunctionRef<Status(Change&)> make) {
  Draft draft;
  const auto change_store = [&](Transaction& transaction) ABSL_NO_THREAD_SAFETY_ANALYSIS -> Status {
    StoreHeader& header = draft.header;
    ASSIGN_OR_RETURN(header, CatchUp(transaction, check_seal));
    const Bytes wrapped_before = header.wrapped_key;
    Change change{.catalog = catalog_, .transaction = transaction, .header = header};
    RETURN_IF_ERROR(make(change));
    if (!change.deleted.empty()) {
      store::v1::DeletedRecords& deleted = *change.records.emplace_back().mutable_deleted_records();
      ASSIGN_OR_RETURN(*deleted.mutable_sealed_sum(),
                       record_set_.AddDeleted(catalog_.deleted_records(), change.deleted));
      *deleted.mutable_ended_before() = proto::ToProto(change.ended_before);
    }
    if (change.erases) header.scrub_owed = revision_.generation + 1;
    draft.rotates = header.wrapped_key != wrapped_before;
    draft.records = std::move(change.records);
    return OkStatus();
  };
  const auto seal = [&](Transaction& transaction, const v1::AuditHead& head)
                        ABSL_NO_THREAD_SAFETY_ANALYSIS {
                          // Registering files changes nothing that any server has in memory.
                          if (check_seal && !draft.rotates && draft.records.empty())
                            return OkStatus();
                          return Write(draft, transaction, head);
                        };
  return Adopt(draft, audit_.RecordWith(audit, change_store, seal));
}

Status Ledger::SealAuditHead() {
  const MutexLock lock(change_mutex_);
  const v1::AuditHead head = audit_.head();
  const auto is_sealed = [&] {
    return head.sequence() <= catalog_.last_change().audit_head().sequence();
  };
  if (is_sealed()) return OkStatus();
  Draft draft;
  const auto seal = [&](Transaction& transaction) ABSL_NO_THREAD_SAFETY_ANALYSIS -> Status {
    ASSIGN_OR_RETURN(draft.header, CatchUp(transaction, true));
    return is_sealed() ? OkStatus() : Write(draft, transaction, head);
  };
  return Adopt(draft, store_.Write(seal));
}

Status Ledger::Write(Draft& draft, Transaction& transaction, const v1::AuditHead& head) {
  StoreHeader& header = draft.header;
  header.generation = revision_.generation + 1;
  store::v1::LastChange& last = *draft.records.emplace_back().mutable_last_change();
  *last.mutable_audit_head() = head;
  last.set_rotation_generation(draft.rotates ? header.generation
                                             : catalog_.last_change().rotation_generation());
  for (const store::v1::Record& record : draft.records) {
    if (record.grant().has_revoke_time() &&
        !catalog_.grants().by_id().contains(record.grant().id())) {
      RETURN_IF_ERROR(RecallGrant(transaction, IdOf(record)));
    }
    draft.rows.push_back(
        record_set_.MakeRow(IdOf(record), header.generation, AsBytes(record.SerializeAsString())));
    RETURN_IF_ERROR(transaction.PutRecord(draft.rows.back()));
  }
  header.seal = record_set_.SealWith(header.generation, draft.rows);
  RETURN_IF_ERROR(transaction.PutHeader(header));
  draft.written = true;
  return OkStatus();
}

Status Ledger::Adopt(const Draft& draft, const Status& committed) {
  if (!draft.written) return committed;
  if (!committed.ok()) {
    in_doubt_ = true;
    return committed;
  }
  if (draft.rotates) wrapped_key_ = draft.header.wrapped_key;
  return Apply({draft.header.generation, draft.header.seal}, draft.rows);
}

// Only an expired grant's row is believed. A live one may have been put back from outside, and its
// term must never get into the seal again.
Status Ledger::RecallGrant(Transaction& transaction, const std::string& id) {
  ASSIGN_OR_RETURN(const std::optional<RecordRow> row, transaction.FindRecord(id));
  store::v1::Record record;
  if (!row || !record_set_.IsAuthentic(*row) || !ParseRecord(*row, record).ok() ||
      EndOf(record.grant()) > dropped_until_) {
    return ChangedFromOutside();
  }
  record_set_.Recall(*row);
  return OkStatus();
}

StatusOr<StoreHeader> Ledger::CatchUp(Transaction& transaction, bool check_seal) {
  ASSIGN_OR_RETURN(StoreHeader header, transaction.GetHeader());
  const int64_t known = revision_.generation;
  if (header.store_id != keys_.store_id || header.generation < std::max<int64_t>(known, 0) ||
      (header.generation == known && header.seal != revision_.seal)) {
    gone_back_ = true;
  }
  if (gone_back_) return GoneBack();
  if (header.generation == known) return header;

  bool caught_up = false;
  if (known >= 0) {
    ASSIGN_OR_RETURN(caught_up, ReadNewRows(transaction, header));
  }
  if (!caught_up) RETURN_IF_ERROR(ReadAllRows(transaction, header, check_seal));
  if (known < 0 || catalog_.last_change().rotation_generation() > known) {
    wrapped_key_ = header.wrapped_key;
  }
  return header;
}

StatusOr<bool> Ledger::ReadNewRows(Transaction& transaction, const StoreHeader& header) {
  std::vector<RecordRow> rows;
  size_t forged = 0;
  const auto sort_out = [&](const RecordRow& row) ABSL_NO_THREAD_SAFETY_ANALYSIS {
    if (record_set_.IsAuthentic(row)) {
      rows.push_back(row);
    } else {
      ++forged;
    }
    return OkStatus();
  };
  RETURN_IF_ERROR(transaction.ForEachRecord(revision_.generation, sort_out));
  std::ranges::sort(rows, {}, &RecordRow::id);
  if (std::ranges::adjacent_find(rows, {}, &RecordRow::id) != rows.end()) return RecordTwice();
  if (!record_set_.Matches(header, rows)) return false;
  LogForged(forged);
  RETURN_IF_ERROR(Apply({header.generation, header.seal}, rows));
  return true;
}

// Besides at start, this is needed when another replica has revoked a grant that had expired here,
// or has changed a grant and pruned it between two looks.
Status Ledger::ReadAllRows(Transaction& transaction, const StoreHeader& header, bool check_seal) {
  const int64_t known = revision_.generation;
  const Time now = Now();
  dropped_until_ = std::max(dropped_until_, now);
  RecordSet all(keys_);
  Catalog catalog(keys_);
  StoredCopies known_copies(keys_);
  int64_t newest = header.generation;
  store::v1::Record record;
  const auto take = [&](const RecordRow& row) ABSL_NO_THREAD_SAFETY_ANALYSIS -> StatusOr<bool> {
    RETURN_IF_ERROR(ParseRecord(row, record));
    newest = std::max(newest, row.generation);
    if (record.has_copy()) {
      if (row.generation <= known) known_copies.Add(record.copy());
      catalog.Apply(record);
      return false;
    }
    // A call may still hold an expired grant that is in the present catalog.
    if (record.has_grant() &&
        !IsLive(record.grant(), row.generation <= known ? dropped_until_ : now) &&
        (record.grant().has_revoke_time() || !record_set_.Holds(row))) {
      return false;
    }
    // A database that went back and on again can match its seal, yet have lost a revocation.
    if (row.generation <= known && !record_set_.Holds(row)) return ChangedFromOutside();
    const auto& held = catalog_.grants().by_id();
    if (const auto same = held.find(record.grant().id());
        same != held.end() && record_set_.Holds(row)) {
      catalog.KeepGrant(same->second);
    } else {
      catalog.Apply(record);
    }
    return true;
  };
  ASSIGN_OR_RETURN(const size_t forged, all.Scan(transaction, take));
  LogForged(forged);
  const auto is_grant = [](const std::string& id) { return id.starts_with(kGrantPrefix); };
  if (check_seal && !(all.Matches(header) && known_copies == catalog_.copies() &&
                      std::ranges::all_of(record_set_.IdsMissingFrom(all), is_grant))) {
    return ChangedFromOutside();
  }
  record_set_ = std::move(all);
  const std::unique_lock lock(catalog_mutex_);
  std::swap(catalog_, catalog);
  Publish({newest, header.seal});
  return OkStatus();
}

Status Ledger::Apply(Revision revision, const std::vector<RecordRow>& rows) {
  std::vector<store::v1::Record> records(rows.size());
  for (size_t i = 0; i < rows.size(); ++i) RETURN_IF_ERROR(ParseRecord(rows[i], records[i]));
  record_set_.Put(rows);
  std::optional<Time> pruned_before;
  const std::unique_lock lock(catalog_mutex_);
  for (store::v1::Record& record : records) {
    if (record.grant().has_revoke_time() || record.has_copy()) record_set_.Forget(IdOf(record));
    if (record.has_deleted_records()) {
      pruned_before = proto::FromProto(record.deleted_records().ended_before());
    }
    catalog_.Apply(std::move(record));
  }
  if (pruned_before) DropGrants(*pruned_before, true);
  Publish(std::move(revision));
  return OkStatus();
}

void Ledger::Publish(Revision revision) {
  audit_.NoteCheckpoint(catalog_.audit_checkpoint().sequence());
  audit_.NoteReached(catalog_.last_change().audit_head());
  revision_ = std::move(revision);
  ++change_count_;
}

void Ledger::DropExpiredGrants() {
  const Time now = Now();
  if (!Read()->grants().HasExpired(now)) return;
  const MutexLock changing(change_mutex_);
  const std::unique_lock lock(catalog_mutex_);
  DropGrants(now, false);
}

void Ledger::DropGrants(Time expired_by, bool even_held) {
  dropped_until_ = std::max(dropped_until_, expired_by);
  for (const std::string& id : catalog_.DropExpiredGrants(expired_by, even_held)) {
    record_set_.Forget(std::string(kGrantPrefix) + id);
  }
}

}  // namespace histone::service
