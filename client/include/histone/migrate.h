#ifndef HISTONE_MIGRATE_H_
#define HISTONE_MIGRATE_H_

#include <functional>

#include "histone/client.h"
#include "histone/types.h"

namespace histone::client {

struct MigrateOptions {
  // The stored key whose newest enabled version the files move to.
  std::string to_key;
  // The stored key that they leave. If empty, only the older versions of `to_key`.
  std::string from_key;
  // Have the server check each header, and change nothing.
  bool dry_run = false;
  // Walk the trees a second time, alongside the work, to give the progress observer a total.
  bool measure = false;
  // Called for each failure, from any thread, never during another call or the observer's.
  std::function<void(const std::filesystem::path&, const absl::Status&)> on_failure;
};

struct MigrateResult {
  // In a dry run, the files that would be.
  uint64_t migrated = 0;
  // Already on the newest version.
  uint64_t unchanged = 0;
  // Symbolic links, special files, and files that are not Crypt4GH.
  uint64_t skipped = 0;
  // Includes Crypt4GH draft files, which Rewrap() upgrades.
  uint64_t failed = 0;
  // The unfinished copies of a run that was killed.
  uint64_t leftovers_removed = 0;
  // Not OK if the run ended before it had seen every file, as when the server was lost.
  absl::Status interruption;
  // Left as they are, because they are under another key and `from_key` names none.
  uint64_t other_key = 0;
};

// Moves the Crypt4GH files and detached headers at and below `paths` to a key's newest version,
// keeping other readers' packets, in bounded memory. Each file is replaced whole, with its owner,
// mode, times and extended attributes, or is left as it was. Only the symbolic links that `paths`
// name are followed. Safe to kill, to rerun, and to run twice at once.
//
// An error means that nothing was begun. All is done only if `failed` is 0 and `interruption` OK.
absl::StatusOr<MigrateResult> Migrate(const Client& client,
                                      const std::vector<std::filesystem::path>& paths,
                                      const MigrateOptions& options);

}  // namespace histone::client

#endif  // HISTONE_MIGRATE_H_
