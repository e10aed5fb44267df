#include "service/state/server_state.h"

#include "base/text.h"
#include "crypto/random.h"
#include "crypto/x25519.h"
#include "service/telemetry/log.h"

namespace histone::service {
namespace {

using storage::StoreHeader;
using storage::Transaction;

// Each replica would generate a key of its own, and only one of them would open the store.
Status RequireGivenKey(const MasterKeySources& sources) {
  if (!sources.HasOnlyFiles() || sources.key_files.empty()) {
    return OkStatus();
  }
  const std::filesystem::path& file = sources.key_files.front();
  if (std::error_code unknown; std::filesystem::exists(file, unknown)) return OkStatus();
  return Error(
      Reason::kInvalidArgument,
      "there is no master key at {}, and none is generated for a shared database; make one "
      "with `(umask 077; openssl rand -hex 32 > master.key)` and give it to every replica "
      "with --master-key-file",
      Quoted(file.native()));
}

// Another replica may get there first, and then its store stands.
StatusOr<StoreKeys> CreateStore(storage::Store& store, const MasterKeySources& master_keys) {
  RETURN_IF_ERROR(store.database().NotePresence(false));
  if (store.database().shared()) RETURN_IF_ERROR(RequireGivenKey(master_keys));
  StoreKeys keys(ToBytes(crypto::RandomArray<16>()), crypto::Secret::GenerateKey(crypto::kKeySize));
  std::optional<StoreHeader> existing;
  std::string_view kind;
  RETURN_IF_ERROR(store.Write([&](Transaction& transaction) -> Status {
    ASSIGN_OR_RETURN(existing, transaction.FindHeader());
    if (existing) return OkStatus();
    ASSIGN_OR_RETURN(const auto last_audit, transaction.LastAudit());
    if (last_audit) return transaction.GetHeader().status();
    // Under the write lock, so that replicas which share a token do not each generate a key in it.
    RETURN_IF_ERROR(transaction.AllowPauses());
    ASSIGN_OR_RETURN(const MasterKey master_key, master_keys.ForNewStore());
    kind = NameOf(master_key.kind());
    ASSIGN_OR_RETURN(Bytes wrapped_key, master_key.Wrap(keys));
    return transaction.PutHeader({.store_id = keys.store_id,
                                  .wrapped_key = std::move(wrapped_key),
                                  .seal = RecordSet(keys).SealWith(0, {})});
  }));
  if (existing) return master_keys.Unwrap(existing->store_id, existing->wrapped_key);
  Log(LogLevel::kInfo, "created a new store", {{"master_key", kind}});
  return keys;
}

void GuardAgainstLoss(const MasterKeySources& master_keys, bool store_existed) {
  const bool marked = master_keys.NoteUsed();
  if (master_keys.new_store == NewStore::kAlways && store_existed) {
    Log(LogLevel::kWarning,
        "the store exists, so remove --new-store: with it, a lost store is replaced by an empty "
        "one");
  } else if (master_keys.new_store == NewStore::kIfFirst && !marked) {
    Log(LogLevel::kWarning,
        "the master key cannot be marked as used, so a lost store could be replaced by an empty "
        "one; set new-store = false");
  }
}

}  // namespace

StatusOr<std::unique_ptr<ServerState>> ServerState::Open(
    std::unique_ptr<storage::Database> database, const MasterKeySources& master_keys,
    bool accept_changes) {
  ASSIGN_OR_RETURN(auto store, storage::Store::Open(std::move(database)));
  std::optional<StoreHeader> found;
  RETURN_IF_ERROR(store->Read([&](Transaction& transaction) -> Status {
    ASSIGN_OR_RETURN(found, transaction.FindHeader());
    return OkStatus();
  }));
  ASSIGN_OR_RETURN(StoreKeys keys, found ? master_keys.Unwrap(found->store_id, found->wrapped_key)
                                         : CreateStore(*store, master_keys));
  RETURN_IF_ERROR(store->database().NotePresence(true));
  GuardAgainstLoss(master_keys, found.has_value());

  auto state = std::make_unique<ServerState>(std::move(store), std::move(keys));
  RETURN_IF_ERROR(state->ledger.Load(accept_changes));
  return state;
}

}  // namespace histone::service
