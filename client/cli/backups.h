#ifndef HISTONE_CLIENT_CLI_BACKUPS_H_
#define HISTONE_CLIENT_CLI_BACKUPS_H_

#include <cstdint>
#include <string>

#include "client/cli/session.h"

namespace histone::cli {

// Both write an output that the caller commits.
Status TakeBackup(Session& session, const std::string& path);
Status FetchBackup(Session& session, const std::string& from, const std::string& path);

// A scheduled job's whole run, in a folder or under an s3:// prefix. Takes a backup, and checks
// that the store and its audit log go on from the last run. Only then does it delete this store's
// backups beyond the newest `keep`, where 0 keeps all.
Status AddToBackupSeries(Session& session, std::string folder, uint32_t keep);

}  // namespace histone::cli

#endif  // HISTONE_CLIENT_CLI_BACKUPS_H_
