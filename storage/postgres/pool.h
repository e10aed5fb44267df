#ifndef HISTONE_STORAGE_POSTGRES_POOL_H_
#define HISTONE_STORAGE_POSTGRES_POOL_H_

#include <memory>
#include <vector>

#include "base/mutex.h"
#include "storage/postgres/dialer.h"

namespace histone::storage::postgres {

// For a transaction whose pace is set by a backup's caller or by a token. Keepalives still end that
// of a replica that is gone, and the replica still bounds each of its own waits.
inline constexpr std::string_view kAllowPauses =
    "SELECT set_config('idle_in_transaction_session_timeout', '1h', true), "
    "set_config('statement_timeout', '1h', true), set_config('tcp_user_timeout', '0', true)";

// A bounded number of connections, made when they are first needed. Thread-safe.
class Pool {
 public:
  explicit Pool(const PostgresOptions& options)
      : dialer_(options), timeout_(options.timeout), free_places_(options.pool_size) {}

 private:
  friend class Lease;

  // Takes a place, and gives the connection that was idle in it, if any.
  StatusOr<std::unique_ptr<Link>> Enter();
  void Leave(std::unique_ptr<Link> link);
  void CloseIdle();

  Dialer dialer_;
  const Duration timeout_;
  Mutex mutex_;
  std::condition_variable place_freed_;
  uint64_t free_places_ ABSL_GUARDED_BY(mutex_);
  std::vector<std::unique_ptr<Link>> idle_ ABSL_GUARDED_BY(mutex_);
};

// How a transaction starts. These travel with its own first statement, and so cost no round trip.
struct Opening {
  std::string_view begin;
  std::string_view first;
};

// The use of one of a pool's connections, from the first statement until it is destroyed.
class Lease final : public Connection {
 public:
  explicit Lease(Pool& pool, const Opening* opening = nullptr) : pool_(pool), opening_(opening) {}
  Lease(const Lease&) = delete;
  Lease& operator=(const Lease&) = delete;
  ~Lease() override;

  // The first statement is sent again if an idle connection turns out to have been closed, so it
  // must commit nothing.
  Status Query(std::string_view sql, std::span<const Value> parameters, RowHandler each) override;
  Status AllowPauses() override { return Run(kAllowPauses); }
  // Ends the transaction, if one has begun.
  Status Finish(std::string_view commit_or_rollback);

  // Closes the connection afterwards, which undoes a transaction that has not ended.
  void Retire() {
    if (link_) link_->Retire();
  }

  // Only after a statement has succeeded.
  Link& link() { return *link_; }

 private:
  Status Start(std::string_view sql, std::span<const Value> parameters, RowHandler each);

  Pool& pool_;
  const Opening* const opening_;
  bool has_place_ = false;
  std::unique_ptr<Link> link_;
  // Why there is no link, once there has been an attempt to get one.
  Status failure_;
};

}  // namespace histone::storage::postgres

#endif  // HISTONE_STORAGE_POSTGRES_POOL_H_
