#include "service/state/backup.h"

#include "service/state/backup_file.h"
#include "service/state/run_ahead.h"

namespace histone::service {
namespace {

// By pages, so that no statement lasts long.
Status AddFiles(storage::Transaction& transaction, BackupEncryptor& encryptor) {
  constexpr int64_t kPage = 1000;
  std::string next;
  for (int64_t count = kPage; count == kPage;) {
    count = 0;
    const std::string first = next;
    RETURN_IF_ERROR(
        transaction.files().ForEachFrom({}, first, kPage, [&](const storage::FileRow& row) {
          ++count;
          next = row.id + '\0';
          return encryptor.Add(row);
        }));
  }
  return OkStatus();
}

Status WriteSnapshot(ServerState& state, formats::Sink& out) {
  return state.store->Read([&](storage::Transaction& transaction) -> Status {
    ASSIGN_OR_RETURN(const storage::StoreHeader header, state.ledger.CheckedHeader(transaction));
    ASSIGN_OR_RETURN(BackupEncryptor encryptor, BackupEncryptor::Start(state.keys, header, out));
    RecordSet records(state.keys);
    const auto add = [&](const auto& row) { return encryptor.Add(row); };
    const auto add_record = [&](const storage::RecordRow& row) -> StatusOr<bool> {
      RETURN_IF_ERROR(add(row));
      return false;
    };
    RETURN_IF_ERROR(records.Scan(transaction, add_record).status());
    if (!records.Matches(header)) {
      return Error(Reason::kStoreDamaged,
                   "keys, grants or roles in the database were edited, removed or put back from "
                   "outside; this server still has the true ones, so do not stop it before you "
                   "have compared the database with an earlier backup");
    }
    // Key names are printable ASCII.
    RETURN_IF_ERROR(transaction.ForEachKeyUse("", "\x7f", add));
    RETURN_IF_ERROR(AddFiles(transaction, encryptor));
    RETURN_IF_ERROR(transaction.ForEveryAudit(add));
    return encryptor.Finish();
  });
}

}  // namespace

// The backlog's file is ciphertext, and the salt of its key is among the first bytes, which stay in
// memory. So what it leaves on the disk is of no use even with the master key.
Status WriteBackup(ServerState& state, formats::Sink& out) {
  const auto write = [&](formats::Sink& sink) { return WriteSnapshot(state, sink); };
  const auto directory = state.store->database().log_directory();
  return directory ? RunAhead(*directory, write, out) : write(out);
}

}  // namespace histone::service
