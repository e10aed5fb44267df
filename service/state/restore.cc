#include "service/state/restore.h"

#include <utility>

#include "service/audit/chain.h"
#include "service/audit/chain_walk.h"
#include "service/audit/log.h"
#include "service/state/backup_file.h"
#include "service/state/file_edits.h"
#include "service/state/record_set.h"
#include "service/telemetry/log.h"

namespace histone::service {
namespace {

using storage::AuditRow;
using storage::Transaction;
using store::v1::Record;

// Its master key may be another, so nothing here can be authenticated. Any trace of a key counts.
Status RequireUnused(Transaction& transaction) {
  const auto refuse = [](const auto& /*row*/) {
    return Error(Reason::kAlreadyExists,
                 "the store here has held a key, and restore never overwrites such a store; give a "
                 "new --data-dir or an empty --database");
  };
  RETURN_IF_ERROR(transaction.ForEachRecordBetween("key/", "key0", 1, refuse));
  RETURN_IF_ERROR(transaction.ForEachKeyUse("", "\x7f", refuse));
  RETURN_IF_ERROR(transaction.files().ForEachFrom({}, {}, 1, refuse));
  v1::AuditEvent event;
  return transaction.ForEveryAudit([&](const AuditRow& row) {
    const bool had_key = event.ParseFromString(ToString(row.event)) && event.outcome() == "OK" &&
                         event.key_version() != 0;
    return had_key ? refuse(row) : OkStatus();
  });
}

// Nothing tells how far the lost log went, nor that of another restore of this backup. But no log
// gains a record each microsecond, so the time is a number that none of them has reached.
int64_t LastNumberToSkip(int64_t backup_end) {
  constexpr int64_t kIfClockIsBehind = int64_t{1} << 40;
  const int64_t now = Now().time_since_epoch().count();
  if (now > backup_end) return now;
  return backup_end < INT64_MAX - kIfClockIsBehind ? backup_end + kIfClockIsBehind : backup_end;
}

// Puts a backup's rows into a transaction.
class Loader {
 public:
  Loader(Transaction& transaction, const MasterKeySources& master_keys)
      : transaction_(transaction), master_keys_(master_keys) {
    last_change_.mutable_last_change();
    restoration_.mutable_restoration();
  }

  Status Load(const File& backup) {
    const auto decryptor =
        NewBackupDecryptor(std::bind_front(&Loader::Unlock, this), [&](BackupRow row) {
          return std::visit([&](auto& fields) { return Put(std::move(fields)); }, row);
        });
    Bytes buffer(kMiB);
    for (size_t size = buffer.size(); size == buffer.size();) {
      ASSIGN_OR_RETURN(size, backup.Read(buffer));
      RETURN_IF_ERROR(InContext(decryptor->Write(ByteView(buffer).first(size)), backup.name()));
    }
    RETURN_IF_ERROR(InContext(decryptor->Finish(), backup.name()));
    RETURN_IF_ERROR(FlushFiles());
    return FlushAudit();
  }

  // After Load(): closes the store, and marks where its history parts from the backup's. Returns
  // the new audit head.
  StatusOr<v1::AuditHead> Close(bool accept_changes) {
    RecordSet records(*keys_);
    RETURN_IF_ERROR(records.Scan(transaction_, std::bind_front(&Loader::Note, this)).status());
    const bool sealed = records.Matches(header_);
    if (!sealed && !accept_changes) {
      return Error(Reason::kStoreDamaged,
                   "the store had been changed from outside when this backup was made; use an "
                   "earlier one, or give --accept-store-changes");
    }
    header_.generation = std::max(header_.generation, newest_generation_) + 1;
    RETURN_IF_ERROR(RecordRestore(sealed));
    std::vector<storage::RecordRow> rows;
    for (const Record* record : {&last_change_, &restoration_}) {
      rows.push_back(
          records.MakeRow(IdOf(*record), header_.generation, AsBytes(record->SerializeAsString())));
      RETURN_IF_ERROR(transaction_.PutRecord(rows.back()));
    }
    header_.seal = records.SealWith(header_.generation, rows);
    RETURN_IF_ERROR(transaction_.PutHeader(header_));
    return last_change_.last_change().audit_head();
  }

 private:
  static constexpr size_t kBatch = 128;

  // Returns whether Close() replaces the row.
  StatusOr<bool> Note(const storage::RecordRow& row) {
    newest_generation_ = std::max(newest_generation_, row.generation);
    for (Record* record : {&last_change_, &restoration_}) {
      if (row.id == IdOf(*record)) return record->ParseFromString(ToString(row.body));
    }
    return false;
  }

  Status RecordRestore(bool sealed) {
    ASSIGN_OR_RETURN(const std::optional<AuditRow> found, transaction_.LastAudit());
    AuditRow last = found.value_or(AuditRow{});
    v1::AuditHead& head = *last_change_.mutable_last_change()->mutable_audit_head();
    // If the backup's log was cut, that must still show as a break.
    if (std::cmp_greater_equal(head.sequence(), last.sequence)) {
      last.sequence = static_cast<int64_t>(head.sequence());
      last.mac = ToBytes(AsBytes(head.mac()));
    }
    const v1::AuditHead backup_head = HeadOf(last);
    AuditEntry entry = AuditEntry::ByServer(std::string(kRestoreAction));
    entry.Conclude(OkStatus());
    entry.event.set_detail(fmt::format("the backup ends at record {}{}", last.sequence,
                                       sealed ? "" : "; changes from outside were accepted"));
    AuditRow row{.event = ToBytes(AsBytes(entry.event.SerializeAsString()))};
    last.sequence = LastNumberToSkip(last.sequence);
    RETURN_IF_ERROR(ExtendChain(keys_->audit, last, {&row, 1}));
    head = HeadOf(row);
    store::v1::Restoration& closing = *restoration_.mutable_restoration();
    closing.set_closed(true);
    *closing.mutable_backup_head() = *closing.mutable_replayed() = backup_head;
    closing.set_sequence(head.sequence());
    closing.set_generation(header_.generation);
    return transaction_.AppendAudit({&row, 1});
  }

  StatusOr<crypto::Secret> Unlock(ByteView store_id, ByteView wrapped_key) {
    ASSIGN_OR_RETURN(StoreKeys keys, master_keys_.Unwrap(store_id, wrapped_key));
    keys_ = std::make_unique<StoreKeys>(std::move(keys));
    return keys_->backups;
  }

  Status Put(storage::StoreHeader header) {
    header_ = std::move(header);
    return transaction_.PutHeader(header_);
  }

  Status Put(const storage::RecordRow& row) { return transaction_.PutRecord(row); }

  Status Put(const storage::KeyUseRow& row) { return transaction_.PutKeyUse(row); }

  Status Put(AuditRow row) {
    audit_rows_.push_back(std::move(row));
    return audit_rows_.size() < kBatch ? OkStatus() : FlushAudit();
  }

  Status Put(storage::FileRow row) {
    file_rows_.push_back(std::move(row));
    return file_rows_.size() < kBatch ? OkStatus() : FlushFiles();
  }
  Status FlushFiles() { return WriteNewFiles(*keys_, std::exchange(file_rows_, {}), transaction_); }
  Status FlushAudit() { return transaction_.AppendAudit(std::exchange(audit_rows_, {})); }

  Transaction& transaction_;
  const MasterKeySources& master_keys_;
  std::unique_ptr<StoreKeys> keys_;
  storage::StoreHeader header_;
  int64_t newest_generation_ = 0;
  Record last_change_;
  Record restoration_;
  std::vector<AuditRow> audit_rows_;
  std::vector<storage::FileRow> file_rows_;
};

}  // namespace

Status Restore(const File& backup, std::unique_ptr<storage::Database> database,
               const MasterKeySources& master_keys, bool accept_changes) {
  ASSIGN_OR_RETURN(const auto store, storage::Store::Open(std::move(database)));
  RETURN_IF_ERROR(store->Read(RequireUnused));
  ASSIGN_OR_RETURN(const storage::Revision present, store->LatestRevision());
  if (present.generation < 0) RETURN_IF_ERROR(store->database().NotePresence(false));

  v1::AuditHead head;
  RETURN_IF_ERROR(store->Write([&](Transaction& transaction) -> Status {
    RETURN_IF_ERROR(transaction.AllowPauses());
    // In a shared database, a server may have made a key since. From here on it waits, and then
    // finds that the store is no longer its own.
    RETURN_IF_ERROR(RequireUnused(transaction));
    RETURN_IF_ERROR(transaction.Clear());
    Loader loader(transaction, master_keys);
    RETURN_IF_ERROR(loader.Load(backup));
    ASSIGN_OR_RETURN(head, loader.Close(accept_changes));
    return OkStatus();
  }));
  // The store is whole by now, and the first start does this again.
  if (const Status noted = store->database().NotePresence(true); !noted.ok()) {
    Log(LogLevel::kWarning, MessageOf(noted));
  }
  LogAtAnyLevel("restored the store, which serves only administrators until `histone reopen`",
                {{"audit_head", FormatHead(head)}});
  return OkStatus();
}

}  // namespace histone::service
