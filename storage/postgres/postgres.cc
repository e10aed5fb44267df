#include "storage/postgres/postgres.h"

#include <array>
#include <thread>

#include "storage/postgres/pool.h"

namespace histone::storage {
namespace {

using postgres::IgnoreRows;
using postgres::Lease;

// For a transaction whose pace is set by whoever takes or gives a backup. Keepalives still end that
// of a replica that is gone, and the replica still bounds each of its own waits.
constexpr std::string_view kAllowPauses =
    "SELECT set_config('idle_in_transaction_session_timeout', '1h', true), "
    "set_config('statement_timeout', '1h', true), set_config('tcp_user_timeout', '0', true)";

constexpr std::array<std::string_view, 2> kBeginRead = {
    "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY", kAllowPauses};

// At read committed, each statement after the lock sees all that the previous holder wrote. The
// lock's number is "histone" in ASCII.
constexpr std::array<std::string_view, 2> kBeginWrite = {
    "BEGIN ISOLATION LEVEL READ COMMITTED",
    "SELECT pg_advisory_xact_lock(x'686973746f6e65'::bigint)"};

StatusOr<int64_t> Number(Connection& connection, std::string_view sql,
                         std::initializer_list<Value> parameters = {}) {
  int64_t number = 0;
  RETURN_IF_ERROR(connection.Query(sql, parameters, [&](const Row& row) {
    number = row.Integer(0);
    return OkStatus();
  }));
  return number;
}

// A rewrite keeps every old row that some snapshot, here or on a standby, may still see.
Status AwaitOlderSnapshots(Connection& connection) {
  constexpr int kAttempts = 10;
  constexpr auto kPause = std::chrono::milliseconds(25);
  ASSIGN_OR_RETURN(const int64_t now, Number(connection, "SELECT txid_current() % 4294967296"));
  for (int attempt = 0; attempt < kAttempts; ++attempt) {
    ASSIGN_OR_RETURN(const int64_t older, Number(connection, R"(
        SELECT count(*) FROM (
          SELECT backend_xmin FROM pg_stat_activity
            WHERE datname = current_database() OR datname IS NULL
          UNION ALL SELECT xmin FROM pg_replication_slots) AS held (horizon)
        WHERE age(horizon) >= age($1::text::xid))",
                                                 {now}));
    if (older == 0) return OkStatus();
    std::this_thread::sleep_for(kPause);
  }
  return postgres::Unavailable("a long transaction or a standby still needs the erased rows");
}

// VACUUM only warns of a table that it may not rewrite, so the change of file is checked.
Status Rewrite(Lease& lease, const std::string& table) {
  const auto file = [&] {
    return Number(lease, "SELECT pg_relation_filenode($1::regclass)::bigint", {table});
  };
  ASSIGN_OR_RETURN(const int64_t before, file());
  RETURN_IF_ERROR(lease.link().Run("VACUUM FULL " + table));
  ASSIGN_OR_RETURN(const int64_t after, file());
  if (after != before) return OkStatus();
  return postgres::Unavailable("only the owner of the table " + table + " can scrub it");
}

class Postgres final : public Database {
 public:
  explicit Postgres(const PostgresOptions& options) : pool_(options) {}

  Dialect dialect() const override { return Dialect::kPostgres; }
  bool shared() const override { return true; }

  Status Read(Work work) override { return InTransaction(kBeginRead, work); }
  Status Write(Work work) override { return InTransaction(kBeginWrite, work); }
  Status QueryAlone(std::string_view sql, RowHandler each) override {
    return Lease(pool_).Query(sql, {}, each);
  }

  // A plain VACUUM leaves old rows' bytes in the pages, and TRUNCATE would show an empty table to
  // a pg_dump that has just begun.
  Status Scrub() override {
    Lease lease(pool_);
    RETURN_IF_ERROR(AwaitOlderSnapshots(lease));
    // Every call queues behind a rewrite that waits for its table, so it gives up soon.
    Status status = lease.link().Run("SET lock_timeout = '250ms'");
    for (const char* table : {"records", "store_header"}) {
      if (status.ok()) status = Rewrite(lease, table);
    }
    lease.link().Retire();
    return status;
  }

  // The header is looked for again, since another replica may have made the store meanwhile.
  Status NotePresence(bool holds_store) override {
    return Write([&](Connection& connection) -> Status {
      if (holds_store) {
        return connection.Query("INSERT INTO store_presence VALUES (1) ON CONFLICT DO NOTHING", {},
                                IgnoreRows);
      }
      return connection.Query(
          "SELECT 1 FROM store_presence WHERE NOT EXISTS (SELECT 1 FROM store_header)", {},
          [](const Row& /*row*/) {
            return Error(Reason::kStoreDamaged,
                         "this database held a store, but its header is now missing; restore a "
                         "backup into a new database");
          });
    });
  }

 private:
  Status InTransaction(std::span<const std::string_view> begin, Work work) {
    Lease lease(pool_, begin);
    Status status = work(lease);
    if (status.ok()) return lease.Finish("COMMIT");
    lease.Finish("ROLLBACK").IgnoreError();
    return status;
  }

  postgres::Pool pool_;
};

}  // namespace

StatusOr<std::unique_ptr<Database>> OpenPostgres(const PostgresOptions& options) {
  RETURN_IF_ERROR(CheckPostgresOptions(options));
  auto database = std::make_unique<Postgres>(options);
  RETURN_IF_ERROR(database->QueryAlone("SELECT 1", IgnoreRows));
  return database;
}

Status AllowPauses(Dialect dialect, Connection& connection) {
  return dialect == Dialect::kPostgres ? connection.Query(kAllowPauses, {}, IgnoreRows)
                                       : OkStatus();
}

}  // namespace histone::storage
