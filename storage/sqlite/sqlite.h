#ifndef HISTONE_STORAGE_SQLITE_SQLITE_H_
#define HISTONE_STORAGE_SQLITE_SQLITE_H_

#include <filesystem>
#include <memory>

#include "storage/database.h"

namespace histone::storage {

// Opens the database in `directory`, creating both if need be. Holds the directory's lock until
// destroyed, and refuses if another process has it.
StatusOr<std::unique_ptr<Database>> OpenSqlite(const std::filesystem::path& directory);

}  // namespace histone::storage

#endif  // HISTONE_STORAGE_SQLITE_SQLITE_H_
