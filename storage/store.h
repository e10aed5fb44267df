#ifndef HISTONE_STORAGE_STORE_H_
#define HISTONE_STORAGE_STORE_H_

#include <memory>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "base/clock.h"
#include "base/mutex.h"
#include "storage/database.h"
#include "storage/file_tables.h"

// The tables. Everything in them is sealed or authenticated by the service: no secret comes here,
// and nothing read from here is trusted. docs/storage.md describes the format.
namespace histone::storage {

struct StoreHeader {
  Bytes store_id;
  Bytes wrapped_key;
  // Rises with each change to the records.
  int64_t generation = 0;
  // Authenticates the generation and the set of records.
  Bytes seal;
  // The generation of the last change that erased something, until the files are scrubbed; or 0.
  // Negated if nothing but a wrapped key has been erased.
  int64_t scrub_owed = 0;
};

// Names one state of the records. The generation alone does not: a database that has gone back
// reaches the same number again by other changes.
struct Revision {
  // -1 if there is no store.
  int64_t generation = -1;
  Bytes seal;

  bool operator==(const Revision&) const = default;
};

struct RecordRow {
  std::string id;
  int64_t generation = 0;
  Bytes body;
  Bytes mac;
};

struct AuditRow {
  int64_t sequence = 0;
  Time time;
  Bytes event;
  Bytes mac;
};

// A part of the index of one stretch of the audit log.
struct AuditIndexRow {
  int64_t bucket = 0;
  int64_t last_sequence = 0;
  Bytes entries;
  Bytes mac;
  // Only when read: the MAC of the record `last_sequence`, or empty if there is none.
  Bytes last_mac;
};

struct KeyUseRow {
  std::string key;
  int64_t version = 0;
  Time time;
};

class Transaction {
 public:
  template <typename T>
  using Each = absl::FunctionRef<Status(const T&)>;

  explicit Transaction(Connection& connection) : connection_(connection) {}

  Status AllowPauses() { return connection_.AllowPauses(); }

  // Deletes every row of the store, so that a restore can put another in its place.
  Status Clear();

  // Nothing if the database holds no store yet.
  StatusOr<std::optional<StoreHeader>> FindHeader();
  StatusOr<StoreHeader> GetHeader();
  Status PutHeader(const StoreHeader& header);

  Status ForEachRecord(int64_t after_generation, Each<RecordRow> each);
  // In order, for ids after `after` and before `end`, and at most `limit` rows.
  Status ForEachRecordBetween(std::string_view after, std::string_view end, int64_t limit,
                              Each<RecordRow> each);
  StatusOr<std::optional<RecordRow>> FindRecord(std::string_view id);
  Status PutRecord(const RecordRow& row);
  // False unless the table held exactly this row.
  StatusOr<bool> DeleteRecord(const RecordRow& row);

  StatusOr<std::optional<AuditRow>> LastAudit();
  // In one round trip and in order: the last row up to `sequence`, and the last of all. They may
  // be the same row, which then comes once. Their events are left out.
  StatusOr<std::vector<AuditRow>> LastAuditAndUpTo(int64_t sequence);
  // In order, for sequence numbers from `first` on, and at most `limit` rows.
  Status ForEachAudit(int64_t first, int64_t limit, Each<AuditRow> each);
  // The whole log in order, a page at a time, so that no statement lasts long.
  Status ForEveryAudit(Each<AuditRow> each);
  // The sequence number of the first row at or after `time`.
  StatusOr<std::optional<int64_t>> FirstAuditFrom(Time time);
  Status AppendAudit(std::span<const AuditRow> rows);
  Status DeleteAuditThrough(int64_t sequence);

  // Leaves a row that is there already.
  Status PutAuditIndex(std::span<const AuditIndexRow> rows);
  // In order, for stretches that end at `first` or later, and at most `limit` rows.
  Status ForEachAuditIndex(int64_t bucket, int64_t first, int64_t limit, Each<AuditIndexRow> each);
  // Zero if nothing is indexed.
  StatusOr<int64_t> LastIndexedAudit();
  Status DeleteAuditIndexThrough(int64_t bucket, int64_t sequence);

  FileTables files() { return FileTables(connection_); }

  // For key names from `first` to `last`, inclusive.
  Status ForEachKeyUse(std::string_view first, std::string_view last, Each<KeyUseRow> each);
  // Never moves a time back.
  Status PutKeyUse(const KeyUseRow& row);

 private:
  Connection& connection_;
};

// Thread-safe, with the guarantees of Database.
class Store {
 public:
  using Work = absl::FunctionRef<Status(Transaction&)>;

  // Brings the schema up to date. Refuses one from a newer release.
  static StatusOr<std::unique_ptr<Store>> Open(std::unique_ptr<Database> database);

  Status Read(Work work);
  Status ReadLoosely(Work work);
  Status Write(Work work);

  // In one round trip.
  StatusOr<Revision> LatestRevision();

  // In bytes, with the free space inside the database's files.
  StatusOr<int64_t> Size();

  StatusOr<bool> OwesScrub();
  // Removes from the files what changes have erased. Fails while a long read still needs them; the
  // debt is stored, so it outlives a crash.
  Status ScrubIfOwed();

  Database& database() { return *database_; }

 private:
  explicit Store(std::unique_ptr<Database> database) : database_(std::move(database)) {}

  std::unique_ptr<Database> database_;
  // So that a debt is not paid twice.
  Mutex scrub_mutex_;
};

}  // namespace histone::storage

#endif  // HISTONE_STORAGE_STORE_H_
