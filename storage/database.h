#ifndef HISTONE_STORAGE_DATABASE_H_
#define HISTONE_STORAGE_DATABASE_H_

#include <cstdint>
#include <filesystem>
#include <initializer_list>
#include <optional>
#include <span>
#include <string_view>
#include <variant>

#include "absl/functional/function_ref.h"
#include "base/bytes.h"
#include "base/error.h"

// All that differs between database engines. Store, on top, holds the SQL once.
namespace histone::storage {

// An integer, text or blob parameter. Values are always bound, never put into the SQL.
using Value = std::variant<int64_t, std::string_view, ByteView>;

// Valid only during the callback that gets it.
class Row {
 public:
  virtual ~Row() = default;
  virtual int64_t Integer(int column) const = 0;
  // For text and blobs.
  virtual ByteView Data(int column) const = 0;
};

using RowHandler = absl::FunctionRef<Status(const Row&)>;

inline Status IgnoreRows(const Row& /*row*/) { return OkStatus(); }

inline int64_t NumberIn(const Row& row) { return row.Integer(0); }

// One open transaction. Not thread-safe.
class Connection {
 public:
  using Values = std::initializer_list<Value>;

  virtual ~Connection() = default;
  // One statement, whose parameters are $1, $2, ... in order of appearance. `each` must not use the
  // connection.
  virtual Status Query(std::string_view sql, std::span<const Value> parameters,
                       RowHandler each) = 0;
  // A shared database ends a write that pauses for long, because it keeps every server waiting.
  // This exempts the one that is under way.
  virtual Status AllowPauses() { return OkStatus(); }

  Status Run(std::string_view sql, Values parameters = {}, RowHandler each = IgnoreRows) {
    return Query(sql, parameters, each);
  }

  Status RunAll(std::initializer_list<std::string_view> statements) {
    for (const std::string_view sql : statements) RETURN_IF_ERROR(Run(sql));
    return OkStatus();
  }

  // What `read` makes of the statement's row, if it gives one.
  template <typename T>
  StatusOr<std::optional<T>> Find(T (*read)(const Row&), std::string_view sql,
                                  Values parameters = {}) {
    std::optional<T> found;
    RETURN_IF_ERROR(Run(sql, parameters, [&](const Row& row) {
      found = read(row);
      return OkStatus();
    }));
    return found;
  }

  // Zero if the statement gives no row.
  StatusOr<int64_t> Number(std::string_view sql, Values parameters = {}) {
    ASSIGN_OR_RETURN(const std::optional<int64_t> number, Find(NumberIn, sql, parameters));
    return number.value_or(0);
  }
};

enum class Dialect : uint8_t { kSqlite, kPostgres };

// Where secrets have been replaced. Scrubbing the header alone takes no longer in a large store.
enum class Erased : uint8_t { kInHeader, kAnywhere };

// Fails with kStoreDamaged if the data is corrupt, and otherwise with kStoreUnavailable, after
// which a later call may succeed. Thread-safe.
class Database {
 public:
  using Work = absl::FunctionRef<Status(Connection&)>;

  virtual ~Database() = default;

  virtual Dialect dialect() const = 0;
  // Whether other servers may write to it too.
  virtual bool shared() const = 0;

  // The directory of a log that grows with every write for as long as any Read() lasts, if the
  // engine has one.
  virtual std::optional<std::filesystem::path> log_directory() const { return std::nullopt; }

  // Sees one consistent snapshot, and never waits for a writer.
  virtual Status Read(Work work) = 0;
  // Read() without the one snapshot, which saves beginning and ending a transaction.
  virtual Status ReadLoosely(Work work) { return Read(work); }
  Status QueryAlone(std::string_view sql, RowHandler each) {
    return ReadLoosely([&](Connection& connection) { return connection.Query(sql, {}, each); });
  }

  // Runs alone among all writers. Durable when it returns OK, and undone if `work` fails. After any
  // other failure it may or may not have happened.
  virtual Status Write(Work work) = 0;

  // Lets the next writes reuse the disk space that earlier ones took, where the engine would
  // otherwise ask for more. It does what it can, and never fails.
  virtual void ReuseSpace() {}

  // Removes from the database's files what the records and the header held before they changed.
  // Fails with kOverloaded if another server is doing that already.
  virtual Status Scrub(Erased erased) = 0;

  // Told, once the database is open, whether it holds a store. Fails if it once did and no longer
  // does, so that a lost store is never quietly replaced.
  virtual Status NotePresence(bool holds_store) = 0;
};

}  // namespace histone::storage

#endif  // HISTONE_STORAGE_DATABASE_H_
