#ifndef HISTONE_STORAGE_SQLITE_CONNECTION_H_
#define HISTONE_STORAGE_SQLITE_CONNECTION_H_

#include <filesystem>
#include <map>
#include <memory>
#include <string>

#include "base/file.h"
#include "storage/database.h"

struct sqlite3;
struct sqlite3_stmt;

namespace histone::storage {

// One SQLite handle with its prepared statements. One thread at a time.
class SqliteConnection final : public Connection {
 public:
  // Of the write-ahead log, in pages.
  struct LogLength {
    int pages = 0;
    int largest_commit = 0;
  };

  static StatusOr<std::unique_ptr<SqliteConnection>> Open(const std::filesystem::path& path);
  ~SqliteConnection() override;

  Status Query(std::string_view sql, std::span<const Value> parameters, RowHandler each) override;
  // Runs `work` between `begin` and a commit or rollback.
  Status InTransaction(std::string_view begin, Database::Work work);
  // Moves the write-ahead log into the database and empties it.
  Status EmptyLog();
  // Moves the log into the database as far as open reads allow. If that is all of it, the next
  // write starts at the beginning of the log's file.
  void RewindLog();
  // Takes the disk space for the pages that the open transaction adds to the database. Moving the
  // log there then needs none, so a full disk cannot keep the log from being reused.
  Status AllocatePages(const File& database);

 private:
  SqliteConnection() = default;

  Status UseLog();
  Status Commit();
  StatusOr<sqlite3_stmt*> Prepare(std::string_view sql);
  Status Step(sqlite3_stmt* statement, std::span<const Value> parameters, RowHandler each);
  Status Failure(int code) const;

  sqlite3* handle_ = nullptr;
  LogLength log_length_;
  std::map<std::string, sqlite3_stmt*, std::less<>> statements_;
};

}  // namespace histone::storage

#endif  // HISTONE_STORAGE_SQLITE_CONNECTION_H_
