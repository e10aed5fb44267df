#ifndef HISTONE_STORAGE_POSTGRES_POSTGRES_H_
#define HISTONE_STORAGE_POSTGRES_POSTGRES_H_

#include <functional>
#include <memory>
#include <string>

#include "base/clock.h"
#include "storage/database.h"

namespace histone::storage {

struct PostgresOptions {
  using UsePassword = absl::FunctionRef<void(const char*)>;

  // May hold a password, so it is never shown.
  std::string url;
  // If set, lends the password for each new connection.
  std::function<Status(UsePassword)> lend_password;
  uint64_t pool_size = 10;
  // For each wait: a free connection, a new one, the write lock, an answer.
  Duration timeout = std::chrono::seconds(5);
  // Told once of each weakness in how the database is set up or reached.
  std::function<void(std::string_view)> warn = [](std::string_view /*message*/) {};
};

// Checks the URL without connecting. No error repeats any part of it. The first call changes the
// environment, so it must come before any thread starts.
Status CheckPostgresOptions(const PostgresOptions& options);

// Makes one attempt to connect.
StatusOr<std::unique_ptr<Database>> OpenPostgres(const PostgresOptions& options);

// Whether OpenPostgres() failed over credentials, names or certificates, which waiting cannot mend.
bool IsRefusal(const Status& status);

}  // namespace histone::storage

#endif  // HISTONE_STORAGE_POSTGRES_POSTGRES_H_
