#include "storage/clearing.h"

namespace histone::storage {

Status ClearStore(Connection& connection) {
  for (const std::string_view sql :
       {"DELETE FROM store_header", "DELETE FROM records", "DELETE FROM audit_log",
        "DELETE FROM audit_index", "DELETE FROM key_use", "DELETE FROM files",
        "DELETE FROM file_fingerprints", "DELETE FROM dataset_files"}) {
    RETURN_IF_ERROR(connection.Query(sql, {}, IgnoreRows));
  }
  return OkStatus();
}

}  // namespace histone::storage
