#ifndef HISTONE_STORAGE_SQLITE_REWRITE_H_
#define HISTONE_STORAGE_SQLITE_REWRITE_H_

#include "storage/database.h"

// Each frees every page that a table of a SQLite database had, and keeps its rows.
namespace histone::storage {

Status RewriteHeader(Database& database);

// Copies the table, puts the copy in its place and empties the old one, in short writes between
// which others go on. Every write must use one connection. What a failure or a crash leaves behind
// is cleared by the next attempt.
Status RewriteRecords(Database& database);

}  // namespace histone::storage

#endif  // HISTONE_STORAGE_SQLITE_REWRITE_H_
