#ifndef HISTONE_SERVICE_STATE_LEDGER_H_
#define HISTONE_SERVICE_STATE_LEDGER_H_

#include <atomic>
#include <shared_mutex>
#include <variant>
#include <vector>

#include "base/group_work.h"
#include "base/mutex.h"
#include "service/audit/log.h"
#include "service/state/catalog.h"
#include "service/state/record_set.h"
#include "storage/store.h"

namespace histone::service {

// What one change does. It all happens, along with its audit record, or none of it does.
struct Change {
  const Catalog& catalog;
  storage::Transaction& transaction;
  storage::StoreHeader& header;
  // The records to write. No two have the same id.
  std::vector<store::v1::Record> records;
  // The authentic rows of grants that it has deleted through `transaction`, and a time before which
  // they all ended.
  std::vector<storage::RecordRow> deleted;
  Time ended_before;
  // It replaces a secret, which must then be scrubbed from the database's files.
  bool erases = false;
};

// Keeps the catalog equal to the authentic records in the store. Thread-safe.
class Ledger {
 public:
  // Holds changes off while it lives, so keep it for a few lookups, and never take two.
  class View {
   public:
    const Catalog& operator*() const { return catalog_; }
    const Catalog* operator->() const { return &catalog_; }

   private:
    friend class Ledger;
    View(const Catalog& catalog, std::shared_mutex& mutex) : catalog_(catalog), lock_(mutex) {}
    const Catalog& catalog_;
    std::shared_lock<std::shared_mutex> lock_;
  };

  // The arguments must outlive it.
  Ledger(storage::Store& store, const StoreKeys& keys, AuditLog& audit)
      : store_(store), keys_(keys), audit_(audit), record_set_(keys), catalog_(keys) {}

  // Reads the store. Rows that are not authentic are ignored. If authentic ones have been removed
  // or put back, it refuses, unless `accept_changes` says to seal what is there now.
  Status Load(bool accept_changes);

  // After it, View() shows every change that any server had committed before it. Once the
  // database has gone back to an earlier state, it fails for good.
  Status Refresh();

  // The header, unless its wrapped key was changed from outside. It must be the first thing that
  // `transaction` reads.
  StatusOr<storage::StoreHeader> CheckedHeader(storage::Transaction& transaction);

  // Frees the memory of the grants that have expired.
  void DropExpiredGrants();

  // Rises whenever what Read() shows has changed. It takes no lock.
  uint64_t change_count() const { return change_count_; }

  View Read() const { return {catalog_, catalog_mutex_}; }

  // Runs `make` on the latest state, alone among all servers, then commits what it did with
  // `audit`'s event. `make` must not call the ledger.
  Status Commit(AuditEntry& audit, absl::FunctionRef<Status(Change&)> make);

  // Puts the audit records since the last change under the seal too, as each change does.
  Status SealAuditHead();

 private:
  // A change on its way into the store.
  struct Draft {
    storage::StoreHeader header;
    std::vector<store::v1::Record> records;
    bool rotates = false;
    std::vector<storage::RecordRow> rows;
    // Only the commit itself is left.
    bool written = false;
  };

  bool IsAt(const storage::Revision& revision) const;
  Status ReadChanges() ABSL_EXCLUSIVE_LOCKS_REQUIRED(change_mutex_);
  // Returns the header. With `check_seal` false, takes whatever authentic rows there are.
  StatusOr<storage::StoreHeader> CatchUp(storage::Transaction& transaction, bool check_seal)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(change_mutex_);
  // The two ways of catching up. The first takes only the rows that are new, and returns false if
  // they are not enough to match the seal.
  StatusOr<bool> ReadNewRows(storage::Transaction& transaction, const storage::StoreHeader& header)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(change_mutex_);
  Status ReadAllRows(storage::Transaction& transaction, const storage::StoreHeader& header,
                     bool check_seal) ABSL_EXCLUSIVE_LOCKS_REQUIRED(change_mutex_);
  // Prepares for the replacement of a grant that is only in the database.
  Status RecallGrant(storage::Transaction& transaction, const std::string& id)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(change_mutex_);
  // These two need both mutexes.
  void DropGrants(Time expired_by, bool even_held) ABSL_EXCLUSIVE_LOCKS_REQUIRED(change_mutex_);
  void Publish(storage::Revision revision);
  Status Apply(storage::Revision revision, const std::vector<storage::RecordRow>& rows)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(change_mutex_);
  Status CommitLocked(AuditEntry& audit, bool check_seal, absl::FunctionRef<Status(Change&)> make)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(change_mutex_);
  // Writes the draft as the next generation.
  Status Write(Draft& draft, storage::Transaction& transaction, const v1::AuditHead& head)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(change_mutex_);
  // Takes the draft into memory, if its transaction has `committed`.
  Status Adopt(const Draft& draft, const Status& committed)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(change_mutex_);

  storage::Store& store_;
  const StoreKeys& keys_;
  AuditLog& audit_;

  GroupWork<std::monostate, StatusOr<storage::Revision>> revision_reads_;

  Mutex change_mutex_;
  RecordSet record_set_ ABSL_GUARDED_BY(change_mutex_);
  // Grants that had expired by then may have left memory. It never goes back, as a clock can.
  Time dropped_until_ ABSL_GUARDED_BY(change_mutex_);
  // The wrapped key that opened the store, or that the last rotation wrote. No MAC covers it.
  Bytes wrapped_key_ ABSL_GUARDED_BY(change_mutex_);
  // How often ReadChanges() has begun, and how it last ended. Written under `change_mutex_`.
  std::atomic<uint64_t> reads_begun_ = 0;
  Status last_read_ ABSL_GUARDED_BY(change_mutex_);
  // The catalog holds changes that the database has lost.
  std::atomic<bool> gone_back_ = false;
  // A commit failed in a way that leaves its fate unknown.
  std::atomic<bool> in_doubt_ = false;

  std::atomic<uint64_t> change_count_ = 0;

  mutable std::shared_mutex catalog_mutex_;
  // These two are written under both mutexes, so either is enough for reading.
  Catalog catalog_;
  storage::Revision revision_;
};

}  // namespace histone::service

#endif  // HISTONE_SERVICE_STATE_LEDGER_H_
