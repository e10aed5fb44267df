#include "storage/postgres/postgres.h"

#include <thread>

#include "storage/postgres/pool.h"

namespace histone::storage {
namespace {

using postgres::Lease;
using postgres::Opening;

constexpr Opening kBeginRead = {"BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY",
                                postgres::kAllowPauses};

// At read committed, each statement after the lock sees all that the previous holder wrote. The
// lock's number is "histone" in ASCII.
constexpr Opening kBeginWrite = {"BEGIN ISOLATION LEVEL READ COMMITTED",
                                 "SELECT pg_advisory_xact_lock(x'686973746f6e65'::bigint)"};

// Every call queues behind a rewrite that waits for its table, so it gives up soon. Once it has the
// table it goes on to the end, or a large one would stall the calls again and again.
constexpr Opening kBeginRewrite = {
    "BEGIN ISOLATION LEVEL READ COMMITTED",
    "SELECT set_config('lock_timeout', '250ms', true), "
    "set_config('statement_timeout', '1h', true), set_config('enable_seqscan', 'on', true)"};

// A transaction that began after an erasure. Once no snapshot is as old, none sees the erased rows.
struct Fence {
  // The header's `scrub_owed`.
  int64_t erasure = 0;
  // When the database server started. After a failover, the same id may name another transaction.
  int64_t server_start = 0;
  // The header table's file, which every scrub changes.
  int64_t file = 0;
  int64_t transaction = 0;
};

// All but the transaction.
StatusOr<Fence> DescribeErasure(Connection& connection) {
  Fence fence;
  RETURN_IF_ERROR(connection.Query(R"(
      SELECT coalesce((SELECT scrub_owed FROM store_header), 0),
             (extract(epoch FROM pg_postmaster_start_time()) * 1000000)::bigint,
             pg_relation_filenode('store_header')::bigint)",
                                   {}, [&](const Row& row) {
                                     fence = {row.Integer(0), row.Integer(1), row.Integer(2)};
                                     return OkStatus();
                                   }));
  return fence;
}

// A rewrite keeps every old row that some snapshot, here or on a standby, may still see. This waits
// a moment for those that are older than the fence, and returns whether they have ended.
StatusOr<bool> AwaitOlderSnapshots(Connection& connection, const Fence& fence) {
  constexpr int kAttempts = 10;
  constexpr auto kPause = std::chrono::milliseconds(25);
  for (int attempt = 0; attempt < kAttempts; ++attempt) {
    ASSIGN_OR_RETURN(const int64_t older, connection.Number(R"(
        SELECT count(*) FROM (
          SELECT backend_xmin FROM pg_stat_activity
            WHERE datname = current_database() OR datname IS NULL
          UNION ALL SELECT xmin FROM pg_replication_slots) AS held (horizon)
        WHERE age(horizon) >= age($1::text::xid))",
                                                            {fence.transaction}));
    if (older == 0) return true;
    std::this_thread::sleep_for(kPause);
  }
  return false;
}

// Until the transaction ends. The lock's number is "scrub" in ASCII.
Status LockForScrub(Connection& connection) {
  ASSIGN_OR_RETURN(const int64_t ours,
                   connection.Number("SELECT pg_try_advisory_xact_lock(x'7363727562'::bigint)"));
  if (ours == 0) return Error(Reason::kOverloaded, "the database is being scrubbed already");
  return OkStatus();
}

// A plain VACUUM leaves old rows' bytes in the pages, and TRUNCATE would show an empty table to a
// pg_dump that has just begun. CLUSTER writes a new file as VACUUM FULL does, but can run in a
// transaction, and so needs neither a lock nor settings in the session.
Status Rewrite(postgres::Pool& pool, std::string_view table) {
  Lease lease(pool, &kBeginRewrite);
  Status status = LockForScrub(lease);
  if (status.ok()) {
    lease.link().set_timeout(std::chrono::hours(1));
    status = lease.link().Run(fmt::format("CLUSTER {0} USING {0}_pkey", table));
  }
  if (status.ok()) status = lease.Finish("COMMIT");
  lease.Retire();
  return status;
}

class Postgres final : public Database {
 public:
  explicit Postgres(const PostgresOptions& options) : pool_(options) {}

  Dialect dialect() const override { return Dialect::kPostgres; }
  bool shared() const override { return true; }

  Status Read(Work work) override { return InTransaction(kBeginRead, work); }
  Status Write(Work work) override { return InTransaction(kBeginWrite, work); }
  Status ReadLoosely(Work work) override {
    Lease lease(pool_);
    return work(lease);
  }

  Status Scrub(Erased erased) override {
    const MutexLock lock(scrub_mutex_);
    ASSIGN_OR_RETURN(const Unseen unseen, AwaitUnseen());
    if (unseen.some) {
      if (erased == Erased::kAnywhere) RETURN_IF_ERROR(Rewrite(pool_, "records"));
      RETURN_IF_ERROR(Rewrite(pool_, "store_header"));
      fence_ = unseen.latest;
    }
    if (unseen.all) return OkStatus();
    return postgres::Unavailable("a long transaction or a standby still needs the erased rows");
  }

  // The header is looked for again, since another replica may have made the store meanwhile.
  Status NotePresence(bool holds_store) override {
    return Write([&](Connection& connection) -> Status {
      if (holds_store) {
        return connection.Run("INSERT INTO store_presence VALUES (1) ON CONFLICT DO NOTHING");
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
  // Which of the erasures up to `latest` no snapshot can see any more.
  struct Unseen {
    Fence latest;
    bool all = false;
    bool some = false;
  };

  // A standby reports its oldest snapshot only every few seconds, and so is always behind a new
  // fence. A fence therefore stands from one attempt to the next, until a rewrite has got past it.
  StatusOr<Unseen> AwaitUnseen() ABSL_EXCLUSIVE_LOCKS_REQUIRED(scrub_mutex_) {
    Lease lease(pool_);
    // Or another replica's rewrite would be reported as a long transaction.
    RETURN_IF_ERROR(LockForScrub(lease));
    ASSIGN_OR_RETURN(Fence latest, DescribeErasure(lease));
    const bool stands = latest.erasure != 0 && fence_.server_start == latest.server_start;
    if (stands && fence_.erasure == latest.erasure) {
      latest = fence_;
    } else {
      ASSIGN_OR_RETURN(latest.transaction, lease.Number("SELECT txid_current() % 4294967296"));
      if (!stands || fence_.file != latest.file) fence_ = latest;
    }
    ASSIGN_OR_RETURN(const bool all_unseen, AwaitOlderSnapshots(lease, latest));
    bool some_unseen = all_unseen;
    // New erasures must not put off an earlier one for ever.
    if (!all_unseen && fence_.erasure != latest.erasure) {
      ASSIGN_OR_RETURN(some_unseen, AwaitOlderSnapshots(lease, fence_));
    }
    return Unseen{latest, all_unseen, some_unseen};
  }

  Status InTransaction(const Opening& opening, Work work) {
    Lease lease(pool_, &opening);
    Status status = work(lease);
    if (status.ok()) return lease.Finish("COMMIT");
    lease.Finish("ROLLBACK").IgnoreError();
    return status;
  }

  postgres::Pool pool_;
  Mutex scrub_mutex_;
  Fence fence_ ABSL_GUARDED_BY(scrub_mutex_);
};

}  // namespace

StatusOr<std::unique_ptr<Database>> OpenPostgres(const PostgresOptions& options) {
  RETURN_IF_ERROR(CheckPostgresOptions(options));
  auto database = std::make_unique<Postgres>(options);
  RETURN_IF_ERROR(database->QueryAlone("SELECT 1", IgnoreRows));
  return database;
}

}  // namespace histone::storage
