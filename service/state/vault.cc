#include "service/state/vault.h"

#include "crypto/random.h"
#include "service/log.h"

namespace histone::service {
namespace {

using storage::StoreHeader;
using storage::Transaction;

// Another replica may get there first, and then its store stands.
StatusOr<StoreHeader> CreateStore(storage::Store& store, const MasterKeySources& master_keys) {
  ASSIGN_OR_RETURN(const MasterKey master_key, master_keys.ForNewStore());
  const StoreKeys keys(ToBytes(crypto::RandomArray<16>()),
                       crypto::Secret::Random(crypto::kKeySize));
  StoreHeader header{.store_id = keys.store_id, .seal = RecordSet(keys).SealWith(0, {})};
  ASSIGN_OR_RETURN(header.wrapped_key, master_key.Wrap(keys));
  RETURN_IF_ERROR(store.Write([&](Transaction& transaction) -> Status {
    ASSIGN_OR_RETURN(std::optional<StoreHeader> existing, transaction.FindHeader());
    if (existing) {
      header = *std::move(existing);
      return OkStatus();
    }
    ASSIGN_OR_RETURN(const auto last_audit, transaction.LastAudit());
    return last_audit ? transaction.GetHeader().status() : transaction.PutHeader(header);
  }));
  if (header.store_id == keys.store_id) Log(LogLevel::kInfo, "created a new store");
  return header;
}

}  // namespace

StatusOr<std::unique_ptr<Vault>> Vault::Open(std::unique_ptr<storage::Database> database,
                                             const MasterKeySources& master_keys,
                                             bool accept_changes) {
  ASSIGN_OR_RETURN(auto store, storage::Store::Open(std::move(database)));
  std::optional<StoreHeader> found;
  RETURN_IF_ERROR(store->Read([&](Transaction& transaction) -> Status {
    ASSIGN_OR_RETURN(found, transaction.FindHeader());
    return OkStatus();
  }));
  if (!found) RETURN_IF_ERROR(store->database().NotePresence(false));
  ASSIGN_OR_RETURN(const StoreHeader header, found ? *found : CreateStore(*store, master_keys));
  RETURN_IF_ERROR(store->database().NotePresence(true));

  ASSIGN_OR_RETURN(StoreKeys keys, master_keys.Unwrap(header.store_id, header.wrapped_key));
  auto vault = std::make_unique<Vault>(std::move(store), std::move(keys));
  RETURN_IF_ERROR(vault->ledger.Load(accept_changes));
  return vault;
}

}  // namespace histone::service
