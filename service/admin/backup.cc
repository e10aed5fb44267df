#include "service/admin/backup.h"

#include <limits>

#include "service/admin/backup_file.h"

namespace histone::service {
namespace {

// By pages, since an engine may hold a whole result in memory.
Status AddAuditLog(storage::Transaction& transaction, BackupWriter& writer) {
  constexpr int64_t kPage = 1000;
  for (int64_t last = 0; last < std::numeric_limits<int64_t>::max();) {
    int64_t count = 0;
    RETURN_IF_ERROR(transaction.ForEachAudit(last + 1, kPage, [&](const storage::AuditRow& row) {
      ++count;
      last = row.sequence;
      return writer.Add(row);
    }));
    if (count < kPage) break;
  }
  return OkStatus();
}

}  // namespace

Status WriteBackup(storage::Store& store, const StoreKeys& keys, formats::Sink& out) {
  return store.Read([&](storage::Transaction& transaction) -> Status {
    ASSIGN_OR_RETURN(const storage::StoreHeader header, transaction.GetHeader());
    ASSIGN_OR_RETURN(BackupWriter writer, BackupWriter::Start(keys, header, out));
    const auto add = [&](const auto& row) { return writer.Add(row); };
    RETURN_IF_ERROR(transaction.ForEachRecord(-1, add));
    // Key names are printable ASCII.
    RETURN_IF_ERROR(transaction.ForEachKeyUse("", "\x7f", add));
    RETURN_IF_ERROR(AddAuditLog(transaction, writer));
    return writer.Finish();
  });
}

}  // namespace histone::service
