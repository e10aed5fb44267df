#include "storage/sqlite/sqlite.h"

#include <fcntl.h>
#include <sys/file.h>

#include <cerrno>
#include <utility>
#include <vector>

#include "base/file.h"
#include "base/mutex.h"
#include "base/text.h"
#include "storage/sqlite/connection.h"
#include "storage/sqlite/rewrite.h"

namespace histone::storage {
namespace {

namespace fs = std::filesystem;

constexpr const char* kDatabaseFile = "histone.db";
// Empty until the directory has held a store.
constexpr const char* kLockFile = "histone.lock";

bool HasContent(const fs::path& file) {
  std::error_code missing;
  return fs::file_size(file, missing) > 0 && !missing;
}

Status StoreIsGone(const fs::path& directory) {
  return Error(Reason::kStoreDamaged,
               "{} held a store, but {} is now missing or empty; restore a backup into a new "
               "directory, or delete this one to start again without its keys",
               Quoted(directory.native()), kDatabaseFile);
}

class Sqlite final : public Database {
 public:
  Sqlite(fs::path directory, File lock, File database, std::unique_ptr<SqliteConnection> writer)
      : directory_(std::move(directory)),
        lock_(std::move(lock)),
        database_(std::move(database)),
        writer_(std::move(writer)) {}

  Dialect dialect() const override { return Dialect::kSqlite; }
  bool shared() const override { return false; }
  std::optional<fs::path> log_directory() const override { return directory_; }

  Status Read(Work work) override {
    return WithReader(
        [&](SqliteConnection& reader) { return reader.InTransaction("BEGIN", work); });
  }

  Status ReadLoosely(Work work) override { return WithReader(work); }

  Status Write(Work work) override {
    const MutexLock lock(writer_mutex_);
    SqliteConnection& writer = *writer_;
    return writer.InTransaction("BEGIN IMMEDIATE", [&](Connection& connection) -> Status {
      RETURN_IF_ERROR(work(connection));
      return writer.AllocatePages(database_);
    });
  }

  void ReuseSpace() override {
    const MutexLock lock(writer_mutex_);
    writer_->RewindLog();
  }

  // secure_delete zeroes a deleted row, but not the copies that page splits left in the unused
  // parts of other pages. A rewrite frees, and so zeroes, all of a table's pages.
  Status Scrub(Erased erased) override {
    const MutexLock lock(scrub_mutex_);
    // If a long read would keep the old pages in the files anyway, this fails before the work.
    RETURN_IF_ERROR(EmptyLog());
    if (erased == Erased::kAnywhere) RETURN_IF_ERROR(RewriteRecords(*this));
    RETURN_IF_ERROR(RewriteHeader(*this));
    return EmptyLog();
  }

  Status NotePresence(bool holds_store) override {
    if (HasContent(directory_ / kLockFile)) {
      return holds_store ? OkStatus() : StoreIsGone(directory_);
    }
    if (!holds_store) return OkStatus();
    RETURN_IF_ERROR(lock_.Write(AsBytes("This directory holds a Histone store.\n")));
    return lock_.Sync();
  }

 private:
  Status EmptyLog() {
    const MutexLock lock(writer_mutex_);
    return writer_->EmptyLog();
  }

  Status WithReader(absl::FunctionRef<Status(SqliteConnection&)> work) {
    ASSIGN_OR_RETURN(std::unique_ptr<SqliteConnection> reader, TakeReader());
    Status status = work(*reader);
    constexpr size_t kMostIdleReaders = 16;
    const MutexLock lock(readers_mutex_);
    if (idle_readers_.size() < kMostIdleReaders) idle_readers_.push_back(std::move(reader));
    return status;
  }

  StatusOr<std::unique_ptr<SqliteConnection>> TakeReader() {
    if (const MutexLock lock(readers_mutex_); !idle_readers_.empty()) {
      std::unique_ptr<SqliteConnection> reader = std::move(idle_readers_.back());
      idle_readers_.pop_back();
      return reader;
    }
    return SqliteConnection::Open(directory_ / kDatabaseFile);
  }

  const fs::path directory_;
  const File lock_;
  // It outlives every connection, since closing it drops their locks on the file.
  const File database_;
  Mutex scrub_mutex_;
  Mutex writer_mutex_;
  const std::unique_ptr<SqliteConnection> writer_ ABSL_PT_GUARDED_BY(writer_mutex_);
  Mutex readers_mutex_;
  std::vector<std::unique_ptr<SqliteConnection>> idle_readers_ ABSL_GUARDED_BY(readers_mutex_);
};

}  // namespace

StatusOr<std::unique_ptr<Database>> OpenSqlite(const fs::path& directory) {
  RETURN_IF_ERROR(CreatePrivateDirectories(directory));
  ASSIGN_OR_RETURN(File lock, File::Open(directory / kLockFile, O_RDWR | O_CREAT));
  if (flock(lock.descriptor(), LOCK_EX | LOCK_NB) != 0) {
    if (const int error = errno; error != EWOULDBLOCK) {
      return IoError("cannot lock " + lock.name(), error);
    }
    return Error(Reason::kAlreadyExists,
                 "another histoned is using {}; stop it, or choose another --data-dir",
                 Quoted(directory.native()));
  }

  // Absolute, so that SQLite cannot take it for a URI.
  std::error_code ignored;
  const fs::path file = fs::absolute(directory / kDatabaseFile, ignored);
  const bool is_new = !HasContent(file);
  if (is_new && HasContent(directory / kLockFile)) return StoreIsGone(directory);
  // Made here for its mode, which SQLite then gives to the log files too.
  ASSIGN_OR_RETURN(File database, File::Open(file, O_WRONLY | O_CREAT));
  if (is_new) RETURN_IF_ERROR(SyncParentDirectory(file));
  ASSIGN_OR_RETURN(auto writer, SqliteConnection::Open(file));
  // In KiB. A batch of files changes pages all over an index, and should not write them twice.
  RETURN_IF_ERROR(writer->Run("PRAGMA cache_size = -12288"));
  return std::make_unique<Sqlite>(file.parent_path(), std::move(lock), std::move(database),
                                  std::move(writer));
}

}  // namespace histone::storage
