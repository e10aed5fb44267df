#include "storage/store.h"

#include "storage/bulk_statement.h"
#include "storage/migrations.h"

namespace histone::storage {
namespace {

int64_t Micros(Time time) { return time.time_since_epoch().count(); }
Time TimeIn(const Row& row, int column) { return Time(Duration(row.Integer(column))); }

StoreHeader HeaderIn(const Row& row) {
  return {ToBytes(row.Data(0)), ToBytes(row.Data(1)), row.Integer(2), ToBytes(row.Data(3)),
          row.Integer(4)};
}

RecordRow RecordIn(const Row& row) {
  return {ToString(row.Data(0)), row.Integer(1), ToBytes(row.Data(2)), ToBytes(row.Data(3))};
}

AuditRow AuditIn(const Row& row) {
  return {row.Integer(0), TimeIn(row, 1), ToBytes(row.Data(2)), ToBytes(row.Data(3))};
}

constexpr std::string_view kScrubOwed = "SELECT scrub_owed FROM store_header";

StatusOr<int64_t> NumberFrom(Database& database, std::string_view sql) {
  int64_t number = 0;
  RETURN_IF_ERROR(database.QueryAlone(sql, [&](const Row& row) {
    number = row.Integer(0);
    return OkStatus();
  }));
  return number;
}

auto OnTables(Store::Work work) {
  return [work](Connection& connection) {
    Transaction transaction(connection);
    return work(transaction);
  };
}

}  // namespace

Status Transaction::Clear() {
  return connection_.RunAll({"DELETE FROM store_header", "DELETE FROM records",
                             "DELETE FROM audit_log", "DELETE FROM audit_index",
                             "DELETE FROM key_use", "DELETE FROM files",
                             "DELETE FROM file_fingerprints", "DELETE FROM dataset_files"});
}

StatusOr<std::optional<StoreHeader>> Transaction::FindHeader() {
  return connection_.Find(
      HeaderIn, "SELECT store_id, wrapped_key, generation, seal, scrub_owed FROM store_header");
}

StatusOr<StoreHeader> Transaction::GetHeader() {
  ASSIGN_OR_RETURN(std::optional<StoreHeader> header, FindHeader());
  if (header) return *std::move(header);
  return Error(Reason::kStoreDamaged, "the store has lost its header; restore it from a backup");
}

Status Transaction::PutHeader(const StoreHeader& header) {
  return connection_.Run(
      "INSERT INTO store_header (only_row, store_id, wrapped_key, generation, seal, scrub_owed) "
      "VALUES (1, $1, $2, $3, $4, $5) ON CONFLICT (only_row) DO UPDATE SET "
      "wrapped_key = excluded.wrapped_key, generation = excluded.generation, seal = excluded.seal, "
      "scrub_owed = excluded.scrub_owed",
      {header.store_id, header.wrapped_key, header.generation, header.seal, header.scrub_owed});
}

Status Transaction::ForEachRecord(int64_t after_generation, Each<RecordRow> each) {
  return connection_.Run("SELECT id, generation, body, mac FROM records WHERE generation > $1",
                         {after_generation}, [&](const Row& row) { return each(RecordIn(row)); });
}

Status Transaction::ForEachRecordBetween(std::string_view after, std::string_view end,
                                         int64_t limit, Each<RecordRow> each) {
  return connection_.Run(
      "SELECT id, generation, body, mac FROM records WHERE id > $1 AND id < $2 "
      "ORDER BY id LIMIT $3",
      {after, end, limit}, [&](const Row& row) { return each(RecordIn(row)); });
}

StatusOr<std::optional<RecordRow>> Transaction::FindRecord(std::string_view id) {
  return connection_.Find(RecordIn, "SELECT id, generation, body, mac FROM records WHERE id = $1",
                          {id});
}

StatusOr<bool> Transaction::DeleteRecord(const RecordRow& row) {
  ASSIGN_OR_RETURN(const int64_t deleted,
                   connection_.Number("DELETE FROM records WHERE id = $1 AND mac = $2 RETURNING 1",
                                      {row.id, row.mac}));
  return deleted != 0;
}

Status Transaction::PutRecord(const RecordRow& row) {
  return connection_.Run(
      "INSERT INTO records (id, generation, body, mac) VALUES ($1, $2, $3, $4) "
      "ON CONFLICT (id) DO UPDATE SET "
      "generation = excluded.generation, body = excluded.body, mac = excluded.mac",
      {row.id, row.generation, row.body, row.mac});
}

StatusOr<std::optional<AuditRow>> Transaction::LastAudit() {
  return connection_.Find(
      AuditIn, "SELECT sequence, time, event, mac FROM audit_log ORDER BY sequence DESC LIMIT 1");
}

StatusOr<std::vector<AuditRow>> Transaction::LastAuditAndUpTo(int64_t sequence) {
  std::vector<AuditRow> rows;
  RETURN_IF_ERROR(
      connection_.Run("SELECT sequence, time, mac FROM audit_log WHERE sequence IN ("
                      "(SELECT MAX(sequence) FROM audit_log WHERE sequence <= $1), "
                      "(SELECT MAX(sequence) FROM audit_log)) ORDER BY sequence",
                      {sequence}, [&](const Row& row) {
                        rows.push_back({row.Integer(0), TimeIn(row, 1), {}, ToBytes(row.Data(2))});
                        return OkStatus();
                      }));
  return rows;
}

Status Transaction::ForEachAudit(int64_t first, int64_t limit, Each<AuditRow> each) {
  return connection_.Run(
      "SELECT sequence, time, event, mac FROM audit_log WHERE sequence >= $1 "
      "ORDER BY sequence LIMIT $2",
      {first, limit}, [&](const Row& row) { return each(AuditIn(row)); });
}

Status Transaction::ForEveryAudit(Each<AuditRow> each) {
  constexpr int64_t kPage = 1000;
  for (int64_t last = 0, count = kPage; count == kPage && last < INT64_MAX;) {
    count = 0;
    RETURN_IF_ERROR(ForEachAudit(last + 1, kPage, [&](const AuditRow& row) {
      ++count;
      last = row.sequence;
      return each(row);
    }));
  }
  return OkStatus();
}

StatusOr<std::optional<int64_t>> Transaction::FirstAuditFrom(Time time) {
  return connection_.Find(
      NumberIn, "SELECT sequence FROM audit_log WHERE time >= $1 ORDER BY time, sequence LIMIT 1",
      {Micros(time)});
}

Status Transaction::AppendAudit(std::span<const AuditRow> rows) {
  static const BulkStatement insert("INSERT INTO audit_log (sequence, time, event, mac) VALUES ",
                                    4);
  std::vector<Value> values;
  values.reserve(4 * rows.size());
  for (const AuditRow& row : rows) {
    values.insert(values.end(), {row.sequence, Micros(row.time), row.event, row.mac});
  }
  return insert.Run(connection_, values);
}

Status Transaction::DeleteAuditThrough(int64_t sequence) {
  return connection_.Run("DELETE FROM audit_log WHERE sequence <= $1", {sequence});
}

Status Transaction::PutAuditIndex(std::span<const AuditIndexRow> rows) {
  static const BulkStatement insert(
      "INSERT INTO audit_index (bucket, last_sequence, entries, mac) VALUES ", 4,
      " ON CONFLICT DO NOTHING");
  std::vector<Value> values;
  for (const AuditIndexRow& row : rows) {
    values.insert(values.end(), {row.bucket, row.last_sequence, row.entries, row.mac});
  }
  return insert.Run(connection_, values);
}

Status Transaction::ForEachAuditIndex(int64_t bucket, int64_t first, int64_t limit,
                                      Each<AuditIndexRow> each) {
  return connection_.Run(
      "SELECT last_sequence, entries, mac, (SELECT mac FROM audit_log WHERE sequence = "
      "last_sequence) FROM audit_index WHERE bucket = $1 AND last_sequence >= $2 "
      "ORDER BY last_sequence LIMIT $3",
      {bucket, first, limit}, [&](const Row& row) {
        return each({bucket, row.Integer(0), ToBytes(row.Data(1)), ToBytes(row.Data(2)),
                     ToBytes(row.Data(3))});
      });
}

StatusOr<int64_t> Transaction::LastIndexedAudit() {
  return connection_.Number(
      "SELECT last_sequence FROM audit_index WHERE bucket = 0 ORDER BY last_sequence DESC LIMIT 1");
}

Status Transaction::DeleteAuditIndexThrough(int64_t bucket, int64_t sequence) {
  return connection_.Run("DELETE FROM audit_index WHERE bucket = $1 AND last_sequence <= $2",
                         {bucket, sequence});
}

Status Transaction::ForEachKeyUse(std::string_view first, std::string_view last,
                                  Each<KeyUseRow> each) {
  return connection_.Run(
      "SELECT key_name, version, time FROM key_use WHERE key_name BETWEEN $1 AND $2", {first, last},
      [&](const Row& row) {
        return each({ToString(row.Data(0)), row.Integer(1), TimeIn(row, 2)});
      });
}

Status Transaction::PutKeyUse(const KeyUseRow& row) {
  return connection_.Run(
      "INSERT INTO key_use (key_name, version, time) VALUES ($1, $2, $3) "
      "ON CONFLICT (key_name, version) DO UPDATE SET time = excluded.time "
      "WHERE key_use.time < excluded.time",
      {row.key, row.version, Micros(row.time)});
}

StatusOr<std::unique_ptr<Store>> Store::Open(std::unique_ptr<Database> database) {
  RETURN_IF_ERROR(Migrate(*database, Migrations()));
  return std::unique_ptr<Store>(new Store(std::move(database)));
}

Status Store::Read(Work work) { return database_->Read(OnTables(work)); }
Status Store::ReadLoosely(Work work) { return database_->ReadLoosely(OnTables(work)); }
Status Store::Write(Work work) { return database_->Write(OnTables(work)); }

StatusOr<Revision> Store::LatestRevision() {
  Revision latest;
  RETURN_IF_ERROR(
      database_->QueryAlone("SELECT generation, seal FROM store_header", [&](const Row& row) {
        latest = {row.Integer(0), ToBytes(row.Data(1))};
        return OkStatus();
      }));
  return latest;
}

StatusOr<int64_t> Store::Size() {
  return NumberFrom(
      *database_,
      database_->dialect() == Dialect::kPostgres
          ? "SELECT pg_database_size(current_database())"
          : "SELECT page_count * page_size FROM pragma_page_count(), pragma_page_size()");
}

StatusOr<bool> Store::OwesScrub() {
  ASSIGN_OR_RETURN(const int64_t owed, NumberFrom(*database_, kScrubOwed));
  return owed != 0;
}

Status Store::ScrubIfOwed() {
  const MutexLock lock(scrub_mutex_);
  ASSIGN_OR_RETURN(const int64_t owed, NumberFrom(*database_, kScrubOwed));
  if (owed == 0) return OkStatus();
  RETURN_IF_ERROR(database_->Scrub(owed < 0 ? Erased::kInHeader : Erased::kAnywhere));
  return database_->Write([&](Connection& connection) {
    return connection.Run("UPDATE store_header SET scrub_owed = 0 WHERE scrub_owed = $1", {owed});
  });
}

}  // namespace histone::storage
