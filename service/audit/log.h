#ifndef HISTONE_SERVICE_AUDIT_LOG_H_
#define HISTONE_SERVICE_AUDIT_LOG_H_

#include <atomic>
#include <map>
#include <memory>
#include <span>
#include <string>
#include <vector>

#include "base/mutex.h"
#include "histone/v1/audit.pb.h"
#include "service/state/store_keys.h"
#include "storage/store.h"

namespace histone::service {

// An event while it is being filled in.
struct AuditEntry {
  // For what the server does by itself.
  static AuditEntry ByServer(std::string action);

  // Sets the outcome, and for a failure the detail.
  void Conclude(const Status& status);

  v1::AuditEvent event;
  // For a batch: one event for each item, recorded just before the call's own.
  std::vector<v1::AuditEvent> items;
  // It went in along with the change that it describes.
  bool recorded = false;
};

// Appends to the audit chain. Thread-safe.
class AuditLog {
 public:
  // The arguments must outlive it.
  AuditLog(storage::Store& store, const StoreKeys& keys) : store_(store), keys_(keys) {}

  // The events are durable when it returns OK. Calls that arrive while one commit is under way
  // share the next. Also notes when each key version last opened a file.
  Status Record(std::span<const v1::AuditEvent> events);

  // Runs `work`, and if it succeeds records `entry` as OK in the same transaction.
  Status RecordWith(AuditEntry& entry, storage::Store::Work work);

  // Pruning always leaves a record after its checkpoint. If even that is gone, the chain goes on
  // beyond a gap, not from the start, where new records would hide behind the checkpoint.
  void NoteCheckpoint(uint64_t sequence) { checkpoint_ = static_cast<int64_t>(sequence); }

  // The newest record that this server has committed.
  v1::AuditHead head() const;

 private:
  using KeyUses = std::map<std::pair<std::string, int64_t>, Time>;

  struct Group {
    std::vector<storage::AuditRow> rows;
    KeyUses uses;
    bool has_leader = false;
    std::optional<Status> result;
    std::condition_variable turn;
    std::condition_variable done;
  };

  Status CommitGroup(Group& group);
  // Runs `before`, which may add to `rows`, then chains and appends them.
  Status Append(std::vector<storage::AuditRow>& rows, storage::Store::Work before);

  storage::Store& store_;
  const StoreKeys& keys_;

  std::atomic<int64_t> checkpoint_ = 0;

  mutable Mutex mutex_;
  // The group that new events join.
  std::shared_ptr<Group> open_ ABSL_GUARDED_BY(mutex_) = std::make_shared<Group>();
  bool committing_ ABSL_GUARDED_BY(mutex_) = false;
  storage::AuditRow last_ ABSL_GUARDED_BY(mutex_);
  // Only the committing leader touches it.
  KeyUses stored_uses_;
};

}  // namespace histone::service

#endif  // HISTONE_SERVICE_AUDIT_LOG_H_
