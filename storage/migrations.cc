#include "storage/migrations.h"

#include <string>

#include "absl/strings/str_replace.h"

namespace histone::storage {
namespace {

// Starts a statement that SQLite skips.
constexpr std::string_view kPostgresOnly = "/* PostgreSQL */";

// Text sorts by its bytes in both engines, as it does in the server's own maps.
std::string InDialect(std::string_view sql, Dialect dialect) {
  const bool sqlite = dialect == Dialect::kSqlite;
  return absl::StrReplaceAll(std::string(sql), {{"{integer}", sqlite ? "INTEGER" : "BIGINT"},
                                                {"{text}", sqlite ? "TEXT" : "TEXT COLLATE \"C\""},
                                                {"{blob}", sqlite ? "BLOB" : "BYTEA"},
                                                {"{clustered}", sqlite ? "WITHOUT ROWID" : ""}});
}

}  // namespace

const std::vector<Migration>& Migrations() {
  static const std::vector<Migration> migrations = {
      {
          R"(CREATE TABLE store_header (
           only_row {integer} PRIMARY KEY CHECK (only_row = 1),
           store_id {blob} NOT NULL,
           wrapped_key {blob} NOT NULL,
           generation {integer} NOT NULL,
           seal {blob} NOT NULL,
           scrub_owed {integer} NOT NULL))",
          R"(CREATE TABLE records (
           id {text} NOT NULL PRIMARY KEY,
           generation {integer} NOT NULL,
           body {blob} NOT NULL,
           mac {blob} NOT NULL))",
          "CREATE INDEX records_by_generation ON records (generation)",
          R"(CREATE TABLE audit_log (
           sequence {integer} PRIMARY KEY,
           time {integer} NOT NULL,
           event {blob} NOT NULL,
           mac {blob} NOT NULL))",
          "CREATE INDEX audit_log_by_time ON audit_log (time)",
          R"(CREATE TABLE key_use (
           key_name {text} NOT NULL,
           version {integer} NOT NULL,
           time {integer} NOT NULL,
           PRIMARY KEY (key_name, version)))",
          // Has a row once the database has held a store.
          "/* PostgreSQL */ CREATE TABLE store_presence (only_row {integer} PRIMARY KEY)",
          // The planner's statistics would keep samples of sealed secrets, out of a scrub's reach.
          "/* PostgreSQL */ ALTER TABLE records ALTER body SET STATISTICS 0",
          "/* PostgreSQL */ ALTER TABLE store_header ALTER wrapped_key SET STATISTICS 0",
      },
      {
          // Ids are blobs, so that the database's own text encoding cannot refuse or change one.
          R"(CREATE TABLE files (
           id {blob} NOT NULL PRIMARY KEY,
           key_name {text} NOT NULL,
           key_version {integer} NOT NULL,
           box {blob} NOT NULL))",
          "CREATE INDEX files_by_key ON files (key_name, key_version)",
          "/* PostgreSQL */ ALTER TABLE files ALTER box SET STATISTICS 0",
          R"(CREATE TABLE file_fingerprints (
           fingerprint {blob} NOT NULL PRIMARY KEY,
           file_id {blob} NOT NULL) {clustered})",
          R"(CREATE TABLE dataset_files (
           dataset {blob} NOT NULL,
           file_id {blob} NOT NULL,
           PRIMARY KEY (dataset, file_id)) {clustered})",
          R"(CREATE TABLE audit_index (
           bucket {integer} NOT NULL,
           last_sequence {integer} NOT NULL,
           entries {blob} NOT NULL,
           mac {blob} NOT NULL,
           PRIMARY KEY (bucket, last_sequence)))",
      }};
  return migrations;
}

Status Migrate(Database& database, const std::vector<Migration>& migrations) {
  return database.Write([&](Connection& connection) -> Status {
    const auto run = [&](std::string_view sql) {
      return connection.Run(InDialect(sql, database.dialect()));
    };
    RETURN_IF_ERROR(run("CREATE TABLE IF NOT EXISTS schema_versions (version {integer} NOT NULL)"));
    ASSIGN_OR_RETURN(int64_t version,
                     connection.Number("SELECT COALESCE(MAX(version), 0) FROM schema_versions"));
    if (version < 0 || version > std::ssize(migrations)) {
      return Error(Reason::kUnsupported,
                   "the store has schema version {}, and this release knows only up to {}; run the "
                   "newer histoned that wrote it",
                   version, migrations.size());
    }
    while (version < std::ssize(migrations)) {
      for (const std::string_view statement : migrations[version]) {
        if (statement.starts_with(kPostgresOnly) && database.dialect() != Dialect::kPostgres) {
          continue;
        }
        RETURN_IF_ERROR(run(statement));
      }
      RETURN_IF_ERROR(
          connection.Run("INSERT INTO schema_versions (version) VALUES ($1)", {++version}));
    }
    return OkStatus();
  });
}

}  // namespace histone::storage
