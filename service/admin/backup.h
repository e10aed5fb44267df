#ifndef HISTONE_SERVICE_ADMIN_BACKUP_H_
#define HISTONE_SERVICE_ADMIN_BACKUP_H_

#include "formats/stream.h"
#include "service/state/store_keys.h"
#include "storage/store.h"

namespace histone::service {

// Writes one snapshot of every table. Writers carry on meanwhile.
Status WriteBackup(storage::Store& store, const StoreKeys& keys, formats::Sink& out);

}  // namespace histone::service

#endif  // HISTONE_SERVICE_ADMIN_BACKUP_H_
