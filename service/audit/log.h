#ifndef HISTONE_SERVICE_AUDIT_LOG_H_
#define HISTONE_SERVICE_AUDIT_LOG_H_

#include <atomic>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "base/group_work.h"
#include "base/mutex.h"
#include "histone/v1/audit.pb.h"
#include "service/keyring/store_keys.h"
#include "storage/store.h"

namespace histone::service {

// Events in their stored form, ready to be chained.
struct AuditRecords {
  using KeyUses = std::map<std::pair<std::string, int64_t>, Time>;

  void Add(const v1::AuditEvent& event);
  void Add(AuditRecords more);

  std::vector<storage::AuditRow> rows;
  // When each key version last opened a file, to the second.
  KeyUses uses;
};

// An event while it is being filled in.
struct AuditEntry {
  // For what the server does by itself.
  static AuditEntry ByServer(std::string action);

  // For a step of a call that has a record of its own.
  static AuditEntry Within(const AuditEntry& call, std::string action);

  // Sets the outcome, and for a failure the detail.
  void Conclude(const Status& status);

  v1::AuditEvent event;
  // For a batch: one event for each item, recorded just before the call's own.
  AuditRecords items;
  // It went in along with the change that it describes.
  bool recorded = false;
  // Why the call failed, if the caller is not told. It is recorded in place of the caller's error.
  Status concealed_cause;
};

// Appends to the audit chain. Thread-safe.
class AuditLog {
 public:
  // The arguments must outlive it.
  AuditLog(storage::Store& store, const StoreKeys& keys) : store_(store), keys_(keys) {}

  // Appends `items`, then `event`; all are durable when it returns OK. Calls that arrive while one
  // commit is under way share the next.
  Status Record(const v1::AuditEvent& event, AuditRecords items = {});
  Status Record(AuditRecords records);

  // Runs `work`, and if it succeeds records `entry` as OK, with its items, in the same transaction.
  // That ends with `seal`, which gets the new head.
  using Seal = absl::FunctionRef<Status(storage::Transaction&, const v1::AuditHead&)>;
  Status RecordWith(AuditEntry& entry, storage::Store::Work work, Seal seal);

  // Says that the log has reached `head`. If the database lacks it, the next record leaves a gap.
  void NoteReached(const v1::AuditHead& head);
  // Leaves that gap now, and logs it. Writes nothing unless records have been lost.
  Status MarkAnyLoss();

  // OK unless the store failed the last append and also fails the record `ResumeAudit`, which marks
  // the end of a time when calls were refused unrecorded.
  Status CheckWritable();

  // Pruning always leaves a record after its checkpoint. If even that is gone, the chain goes on
  // beyond a gap, not from the start, where new records would hide behind the checkpoint.
  void NoteCheckpoint(uint64_t sequence) { checkpoint_ = static_cast<int64_t>(sequence); }

  // The newest record that this server has committed.
  v1::AuditHead head() const;

 private:
  struct End {
    // The next record follows this one.
    storage::AuditRow last;
    // A record that should be there, and is not.
    std::optional<storage::AuditRow> lost;
  };

  StatusOr<End> FindEnd(storage::Transaction& transaction) const;
  Status Commit(AuditRecords& records);
  // Runs `before`, which may add to `rows`, then chains and appends them.
  Status Append(std::vector<storage::AuditRow>& rows, storage::Store::Work before, Seal seal);

  storage::Store& store_;
  const StoreKeys& keys_;

  std::atomic<int64_t> checkpoint_ = 0;
  std::atomic<bool> store_failed_ = false;

  // Held from reading `last_` to setting it, so that one loss is not noted twice.
  Mutex append_mutex_ ABSL_ACQUIRED_BEFORE(mutex_);
  mutable Mutex mutex_;
  storage::AuditRow last_ ABSL_GUARDED_BY(mutex_);
  storage::AuditRow reached_ ABSL_GUARDED_BY(mutex_);
  GroupWork<AuditRecords, Status> commits_;
  // Only the committing leader touches it.
  AuditRecords::KeyUses stored_uses_;
};

}  // namespace histone::service

#endif  // HISTONE_SERVICE_AUDIT_LOG_H_
