#ifndef HISTONE_STORAGE_CLEARING_H_
#define HISTONE_STORAGE_CLEARING_H_

#include "storage/database.h"

namespace histone::storage {

// Deletes every row of the store, so that a restore can put another in its place.
Status ClearStore(Connection& connection);

}  // namespace histone::storage

#endif  // HISTONE_STORAGE_CLEARING_H_
