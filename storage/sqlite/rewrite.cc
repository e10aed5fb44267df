#include "storage/sqlite/rewrite.h"

#include <chrono>
#include <limits>
#include <optional>
#include <string>
#include <thread>

namespace histone::storage {
namespace {

// `records_spare` is first the copy, and after the swap the old table. Its columns are those of the
// latest migration. They are not read from the file, where anyone could have planted SQL.
constexpr std::string_view kCreateSpare = R"(CREATE TABLE records_spare (
    id TEXT NOT NULL PRIMARY KEY,
    generation INTEGER NOT NULL,
    body BLOB NOT NULL,
    mac BLOB NOT NULL))";
constexpr std::string_view kCopy =
    "INSERT OR IGNORE INTO records_spare (rowid, id, generation, body, mac) "
    "SELECT rowid, id, generation, body, mac FROM records WHERE rowid BETWEEN $1 AND $2";

constexpr std::string_view kMirrorOld = "DELETE FROM records_spare WHERE rowid = old.rowid;";
constexpr std::string_view kMirrorNew =
    "INSERT INTO records_spare (rowid, id, generation, body, mac) "
    "VALUES (new.rowid, new.id, new.generation, new.body, new.mac);";

StatusOr<bool> Exists(Connection& connection, std::string_view name) {
  ASSIGN_OR_RETURN(const int64_t found,
                   connection.Number("SELECT 1 FROM sqlite_schema WHERE name = $1", {name}));
  return found != 0;
}

// Where the step after the one that starts at `first` starts, if there is one.
StatusOr<std::optional<int64_t>> NextStep(Connection& connection, std::string_view table,
                                          int64_t first) {
  constexpr int64_t kMostRows = 2048;
  constexpr int64_t kMostBytes = kMiB;
  int64_t rows = 0;
  int64_t bytes = 0;
  std::optional<int64_t> next;
  RETURN_IF_ERROR(connection.Run(
      fmt::format("SELECT rowid, length(body) FROM {} WHERE rowid >= $1 ORDER BY rowid LIMIT $2",
                  table),
      {first, kMostRows + 1}, [&](const Row& row) {
        if (!next && (rows++ == kMostRows || bytes >= kMostBytes)) next = row.Integer(0);
        bytes += row.Integer(1);
        return OkStatus();
      }));
  return next;
}

// Runs `sql` with the first and last rowid of each stretch of `table`, each in a write of its own.
Status InSteps(Database& database, std::string_view table, std::string_view sql) {
  // The write lock is not fair: without a pause, those who wait for it might never get it.
  constexpr std::chrono::milliseconds kPause(5);
  for (int64_t first = std::numeric_limits<int64_t>::min();;) {
    std::optional<int64_t> next;
    RETURN_IF_ERROR(database.Write([&](Connection& connection) -> Status {
      ASSIGN_OR_RETURN(next, NextStep(connection, table, first));
      const int64_t last = next ? *next - 1 : std::numeric_limits<int64_t>::max();
      return connection.Run(sql, {first, last});
    }));
    if (!next) return OkStatus();
    first = *next;
    std::this_thread::sleep_for(kPause);
  }
}

// The triggers keep the copy up to date. They belong to the connection, and are not in the file.
Status StartCopy(Connection& connection) {
  // An index cannot be renamed, so two names take turns.
  ASSIGN_OR_RETURN(const bool is_taken, Exists(connection, "records_by_generation"));
  const auto trigger = [](std::string_view event, std::string_view first, std::string_view then) {
    return fmt::format("CREATE TEMP TRIGGER mirror_{0} AFTER {0} ON main.records BEGIN {1}{2} END",
                       event, first, then);
  };
  return connection.RunAll(
      {kCreateSpare,
       fmt::format("CREATE INDEX records_by_generation{} ON records_spare (generation)",
                   is_taken ? "_2" : ""),
       trigger("insert", "", kMirrorNew), trigger("update", kMirrorOld, kMirrorNew),
       trigger("delete", kMirrorOld, "")});
}

Status StopCopy(Connection& connection) {
  return connection.RunAll({"DROP TRIGGER IF EXISTS temp.mirror_insert",
                            "DROP TRIGGER IF EXISTS temp.mirror_update",
                            "DROP TRIGGER IF EXISTS temp.mirror_delete"});
}

Status Swap(Connection& connection) {
  RETURN_IF_ERROR(StopCopy(connection));
  return connection.RunAll({"ALTER TABLE records RENAME TO records_swapped",
                            "ALTER TABLE records_spare RENAME TO records",
                            "ALTER TABLE records_swapped RENAME TO records_spare"});
}

Status DropSpare(Database& database) {
  bool exists = false;
  RETURN_IF_ERROR(database.Write([&](Connection& connection) -> Status {
    ASSIGN_OR_RETURN(exists, Exists(connection, "records_spare"));
    return StopCopy(connection);
  }));
  if (!exists) return OkStatus();
  RETURN_IF_ERROR(InSteps(database, "records_spare",
                          "DELETE FROM records_spare WHERE rowid BETWEEN $1 AND $2"));
  return database.Write(
      [](Connection& connection) { return connection.Run("DROP TABLE records_spare"); });
}

Status ReplaceWithCopy(Database& database) {
  RETURN_IF_ERROR(database.Write(StartCopy));
  RETURN_IF_ERROR(InSteps(database, "records", kCopy));
  return database.Write(Swap);
}

}  // namespace

Status RewriteHeader(Database& database) {
  return database.Write([](Connection& connection) {
    return connection.RunAll(
        {"CREATE TEMP TABLE kept AS SELECT * FROM store_header", "DELETE FROM store_header",
         "INSERT INTO store_header SELECT * FROM kept", "DROP TABLE temp.kept"});
  });
}

Status RewriteRecords(Database& database) {
  RETURN_IF_ERROR(DropSpare(database));
  Status status = ReplaceWithCopy(database);
  // After a failure too, since a full disk needs the room back.
  status.Update(DropSpare(database));
  return status;
}

}  // namespace histone::storage
