#ifndef HISTONE_SERVICE_STATE_RESTORE_H_
#define HISTONE_SERVICE_STATE_RESTORE_H_

#include <memory>

#include "base/file.h"
#include "service/keyring/master_key.h"
#include "storage/database.h"

namespace histone::service {

// Puts a backup, closed, into a database that has never held a key or a file. It is one
// transaction, so a failure changes nothing. Creates no master key. Refuses a backup whose records
// do not match their seal, unless `accept_changes`.
Status Restore(const File& backup, std::unique_ptr<storage::Database> database,
               const MasterKeySources& master_keys, bool accept_changes);

}  // namespace histone::service

#endif  // HISTONE_SERVICE_STATE_RESTORE_H_
