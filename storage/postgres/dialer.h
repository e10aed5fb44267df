#ifndef HISTONE_STORAGE_POSTGRES_DIALER_H_
#define HISTONE_STORAGE_POSTGRES_DIALER_H_

#include <future>
#include <list>
#include <memory>
#include <set>
#include <string>
#include <utility>

#include "base/mutex.h"
#include "storage/postgres/link.h"
#include "storage/postgres/postgres.h"

namespace histone::storage::postgres {

// Makes connections to a primary, with their sessions set up. Thread-safe.
class Dialer {
 public:
  explicit Dialer(PostgresOptions options) : options_(std::move(options)) {}

  StatusOr<std::unique_ptr<Link>> Dial();

 private:
  StatusOr<Handle> ConnectInTime();
  StatusOr<Handle> Connect() const;
  Status WarnIfNotDurable(Link& link);
  void WarnOnce(std::string_view message);

  const PostgresOptions options_;
  Mutex mutex_;
  std::set<std::string> warned_ ABSL_GUARDED_BY(mutex_);
  // Attempts that nobody waits for any more. Destroying one joins its thread.
  std::list<std::future<StatusOr<Handle>>> overdue_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace histone::storage::postgres

#endif  // HISTONE_STORAGE_POSTGRES_DIALER_H_
