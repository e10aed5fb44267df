#ifndef HISTONE_SERVICE_STATE_SERVER_STATE_H_
#define HISTONE_SERVICE_STATE_SERVER_STATE_H_

#include <atomic>
#include <memory>
#include <utility>

#include "service/audit/log.h"
#include "service/keyring/master_key.h"
#include "service/state/ledger.h"
#include "storage/store.h"

namespace histone::service {

// An unlocked store: all the state that calls work on. Thread-safe.
struct ServerState {
  // Creates a store only if the database has never held one, and `master_keys` allow it.
  static StatusOr<std::unique_ptr<ServerState>> Open(std::unique_ptr<storage::Database> database,
                                                     const MasterKeySources& master_keys,
                                                     bool accept_changes = false);

  ServerState(std::unique_ptr<storage::Store> opened, StoreKeys unwrapped)
      : store(std::move(opened)), keys(std::move(unwrapped)) {}

  const std::unique_ptr<storage::Store> store;
  const StoreKeys keys;
  AuditLog audit{*store, keys};
  Ledger ledger{*store, keys, audit};

  // A server runs one of each at a time.
  Mutex master_key_rotation;
  std::atomic<bool> backup_under_way = false;
};

}  // namespace histone::service

#endif  // HISTONE_SERVICE_STATE_SERVER_STATE_H_
