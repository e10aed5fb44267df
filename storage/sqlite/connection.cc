#include "storage/sqlite/connection.h"

#include <fcntl.h>
#include <sqlite3.h>
#include <sys/stat.h>

#include <algorithm>
#include <bit>
#include <cerrno>
#include <system_error>

#include "base/text.h"

namespace histone::storage {
namespace {

constexpr int kBusyTimeoutMs = 5000;

class SqliteRow final : public Row {
 public:
  explicit SqliteRow(sqlite3_stmt* statement) : statement_(statement) {}

  int64_t Integer(int column) const override { return sqlite3_column_int64(statement_, column); }
  ByteView Data(int column) const override {
    const auto* data = static_cast<const uint8_t*>(sqlite3_column_blob(statement_, column));
    if (data == nullptr) return {};
    return {data, static_cast<size_t>(sqlite3_column_bytes(statement_, column))};
  }

 private:
  sqlite3_stmt* statement_;
};

Status Unusable(std::string_view cause) {
  return Error(Reason::kStoreUnavailable,
               "the database cannot be used ({}); check the data directory's free space, "
               "permissions and disk, then try again",
               cause);
}

// A null pointer would bind NULL, so empty values get a pointer of their own.
int Bind(sqlite3_stmt* statement, int index, const Value& value) {
  if (const auto* text = std::get_if<std::string_view>(&value)) {
    return sqlite3_bind_text64(statement, index, text->empty() ? "" : text->data(), text->size(),
                               SQLITE_STATIC, SQLITE_UTF8);
  }
  if (const auto* blob = std::get_if<ByteView>(&value)) {
    return sqlite3_bind_blob64(statement, index, blob->empty() ? "" : AsText(*blob).data(),
                               blob->size(), SQLITE_STATIC);
  }
  return sqlite3_bind_int64(statement, index, std::get<int64_t>(value));
}

// Runs after each commit. SQLite by itself moves the log to the database at 1,000 pages, which is
// after every batch of files. A dozen batches change many of the same scattered pages.
int MoveLogIfLong(void* state, sqlite3* handle, const char* database, int pages) {
  constexpr int kFewestPages = 1000;
  constexpr int kCommits = 12;
  auto& log = *static_cast<SqliteConnection::LogLength*>(state);
  if (pages <= log.pages) log = {};
  log = {pages, std::max(log.largest_commit, pages - log.pages)};
  if (pages >= std::max(kFewestPages, kCommits * std::min(log.largest_commit, kFewestPages))) {
    sqlite3_wal_checkpoint(handle, database);
  }
  return SQLITE_OK;
}

// It changes no byte, so another program's checkpoint may add pages meanwhile. SQLite's size hint
// and posix_fallocate() can both write zeros over those.
Status ReserveUpTo(const File& file, int64_t size) {
  const auto failure = [](int error) {
    return Unusable(error == ENOSPC ? "the disk is full" : std::generic_category().message(error));
  };
  struct stat now{};
  if (fstat(file.descriptor(), &now) != 0) return failure(errno);
  while (now.st_size < size &&
         fallocate(file.descriptor(), 0, now.st_size, size - now.st_size) != 0) {
    if (errno == EOPNOTSUPP || errno == ENOSYS) break;
    if (errno != EINTR) return failure(errno);
  }
  return OkStatus();
}

}  // namespace

StatusOr<std::unique_ptr<SqliteConnection>> SqliteConnection::Open(
    const std::filesystem::path& path) {
  std::unique_ptr<SqliteConnection> connection(new SqliteConnection);
  const int code = sqlite3_open_v2(path.c_str(), &connection->handle_,
                                   SQLITE_OPEN_READWRITE | SQLITE_OPEN_NOMUTEX, nullptr);
  if (code != SQLITE_OK) return connection->Failure(code);

  // Someone who can write to the file must not be able to plant SQL that we then run.
  sqlite3* handle = connection->handle_;
  sqlite3_db_config(handle, SQLITE_DBCONFIG_DEFENSIVE, 1, nullptr);
  sqlite3_db_config(handle, SQLITE_DBCONFIG_TRUSTED_SCHEMA, 0, nullptr);
  sqlite3_db_config(handle, SQLITE_DBCONFIG_ENABLE_TRIGGER, 0, nullptr);
  sqlite3_db_config(handle, SQLITE_DBCONFIG_ENABLE_VIEW, 0, nullptr);
  sqlite3_busy_timeout(handle, kBusyTimeoutMs);
  RETURN_IF_ERROR(connection->UseLog());
  sqlite3_wal_hook(handle, MoveLogIfLong, &connection->log_length_);
  RETURN_IF_ERROR(connection->RunAll({"PRAGMA synchronous = FULL", "PRAGMA secure_delete = ON",
                                      "PRAGMA temp_store = MEMORY", "PRAGMA cell_size_check = ON",
                                      "PRAGMA journal_size_limit = 67108864"}));
  return connection;
}

SqliteConnection::~SqliteConnection() {
  for (const auto& [sql, statement] : statements_) sqlite3_finalize(statement);
  sqlite3_close(handle_);
}

Status SqliteConnection::Query(std::string_view sql, std::span<const Value> parameters,
                               RowHandler each) {
  ASSIGN_OR_RETURN(sqlite3_stmt* const statement, Prepare(sql));
  Status status = Step(statement, parameters, each);
  sqlite3_reset(statement);
  sqlite3_clear_bindings(statement);
  return status;
}

Status SqliteConnection::InTransaction(std::string_view begin, Database::Work work) {
  RETURN_IF_ERROR(Run(begin));
  Status status = work(*this);
  if (status.ok()) status = Commit();
  // After some errors SQLite has rolled back by itself.
  if (sqlite3_get_autocommit(handle_) == 0) Run("ROLLBACK").IgnoreError();
  return status;
}

Status SqliteConnection::EmptyLog() {
  // Writers wait meanwhile, so a long reader is not waited for; the caller tries again.
  constexpr int kReaderWaitMs = 100;
  sqlite3_busy_timeout(handle_, kReaderWaitMs);
  const int code =
      sqlite3_wal_checkpoint_v2(handle_, "main", SQLITE_CHECKPOINT_TRUNCATE, nullptr, nullptr);
  sqlite3_busy_timeout(handle_, kBusyTimeoutMs);
  return code == SQLITE_OK ? OkStatus() : Failure(code);
}

void SqliteConnection::RewindLog() {
  sqlite3_wal_checkpoint_v2(handle_, "main", SQLITE_CHECKPOINT_PASSIVE, nullptr, nullptr);
}

Status SqliteConnection::AllocatePages(const File& database) {
  ASSIGN_OR_RETURN(const int64_t page_count, Number("PRAGMA page_count"));
  ASSIGN_OR_RETURN(const int64_t page_size, Number("PRAGMA page_size"));
  const int64_t size = page_count * page_size;
  // Larger files grow by larger steps while there is room.
  const uint64_t step =
      std::clamp<uint64_t>(std::bit_floor<uint64_t>(size / 64), 4 * kKiB, 256 * kKiB);
  Status reserved;
  for (int chunk : {static_cast<int>(step), int{4 * kKiB}}) {
    // A checkpoint sets the file's size to a multiple of this.
    sqlite3_file_control(handle_, "main", SQLITE_FCNTL_CHUNK_SIZE, &chunk);
    reserved = ReserveUpTo(database, (size + chunk - 1) / chunk * chunk);
    if (reserved.ok()) break;
  }
  return reserved;
}

// Where SQLite cannot keep a write-ahead log, it only answers with the mode that it kept.
Status SqliteConnection::UseLog() {
  return Query("PRAGMA journal_mode = WAL", {}, [](const Row& row) {
    if (AsText(row.Data(0)) == "wal") return OkStatus();
    return Error(Reason::kUnsupported,
                 "SQLite cannot keep a write-ahead log here; put --data-dir on a local disk");
  });
}

// A commit whose sync fails is undone in memory but is whole in the log, where the next start would
// find it. So a change of nothing is written over it, which works even if its own sync fails. At
// the start of the log SQLite syncs before it writes, but there the log can be emptied without a
// sync.
Status SqliteConnection::Commit() {
  Status status = Run("COMMIT");
  if (!status.ok() && sqlite3_extended_errcode(handle_) == SQLITE_IOERR_FSYNC) {
    if (!Run("PRAGMA user_version = 0").ok()) EmptyLog().IgnoreError();
  }
  return status;
}

StatusOr<sqlite3_stmt*> SqliteConnection::Prepare(std::string_view sql) {
  if (const auto found = statements_.find(sql); found != statements_.end()) return found->second;
  sqlite3_stmt* statement = nullptr;
  const int code = sqlite3_prepare_v3(handle_, sql.data(), static_cast<int>(sql.size()),
                                      SQLITE_PREPARE_PERSISTENT, &statement, nullptr);
  if (code != SQLITE_OK) return Failure(code);
  statements_.emplace(sql, statement);
  return statement;
}

Status SqliteConnection::Step(sqlite3_stmt* statement, std::span<const Value> parameters,
                              RowHandler each) {
  int index = 0;
  for (const Value& value : parameters) {
    if (const int code = Bind(statement, ++index, value); code != SQLITE_OK) return Failure(code);
  }
  int code = sqlite3_step(statement);
  for (; code == SQLITE_ROW; code = sqlite3_step(statement)) {
    RETURN_IF_ERROR(each(SqliteRow(statement)));
  }
  return code == SQLITE_DONE ? OkStatus() : Failure(code);
}

// Our SQL is fixed, so an error in it or a broken constraint means that the file was changed.
Status SqliteConnection::Failure(int code) const {
  const std::string cause = sqlite3_extended_errcode(handle_) == SQLITE_IOERR_FSYNC
                                ? "the disk failed to sync"
                                : Printable(sqlite3_errmsg(handle_));
  if (code == SQLITE_CORRUPT || code == SQLITE_NOTADB || code == SQLITE_ERROR ||
      code == SQLITE_CONSTRAINT) {
    return Error(Reason::kStoreDamaged,
                 "the database is damaged ({}); keep a copy of the data directory and restore a "
                 "backup into a new one",
                 cause);
  }
  return Unusable(cause);
}

}  // namespace histone::storage
