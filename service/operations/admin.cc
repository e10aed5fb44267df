#include "service/operations/admin.h"

#include "service/state/backup.h"
#include "service/telemetry/log.h"

namespace histone::service {
namespace {

using crypto::Secret;

StatusOr<MasterKey> TakeKey(const MasterKeySources& sources, v1::RotateMasterKeyRequest& request) {
  if (request.has_key_file()) {
    return MasterKey::FromFile(Secret::Consume(*request.mutable_key_file()).Expose());
  }
  if (request.has_passphrase()) {
    return MasterKey::FromPassphrase(Secret::Consume(*request.mutable_passphrase()).Expose());
  }
  if (request.has_transit()) {
    if (sources.transit.address)
      return MasterKey::InTransit(sources.transit, request.transit().name());
    return Error(
        Reason::kInvalidArgument,
        "this server knows no Vault; restart it with --transit-address and a way to log in");
  }
  if (!request.has_pkcs11()) {
    return Error(Reason::kInvalidArgument,
                 "give the new key: key_file, passphrase, pkcs11 or transit");
  }
  v1::Pkcs11Key& key = *request.mutable_pkcs11();
  const Secret pin = Secret::Consume(*key.mutable_pin());
  if (sources.pkcs11_module.empty()) {
    return Error(Reason::kInvalidArgument,
                 "this server has no PKCS#11 module; restart it with --pkcs11-module first");
  }
  return MasterKey::InToken({sources.pkcs11_module, key.token_label(), key.key_label()},
                            pin.Expose());
}

}  // namespace

StatusOr<v1::RotateMasterKeyResponse> RotateMasterKey(const MasterKeySources& sources,
                                                      const Context& context,
                                                      v1::RotateMasterKeyRequest& request) {
  ASSIGN_OR_RETURN(const MasterKey key, TakeKey(sources, request));
  const std::string kind(NameOf(key.kind()));
  context.audit.event.set_detail("to the kind " + kind);

  // One at a time, which bounds Argon2id's memory and keeps the log in the order of the commits.
  const MutexLock lock(context.state.master_key_rotation);
  ASSIGN_OR_RETURN(const Bytes wrapped, key.Wrap(context.state.keys));
  RETURN_IF_ERROR(context.Commit([&](Change& change) {
    change.header.wrapped_key = wrapped;
    // The records never held a wrapped key, so they are scrubbed only if that is owed already.
    change.erases = change.header.scrub_owed > 0;
    change.header.scrub_owed = -(change.header.generation + 1);
    return OkStatus();
  }));
  if (sources.Include(key)) {
    Log(LogLevel::kInfo, "rotated the master key; the present settings will open the store",
        {{"kind", kind}});
  } else {
    Log(LogLevel::kWarning,
        "rotated the master key; the present settings will NOT open the store, so name the new "
        "key before the next start",
        {{"kind", kind}});
  }
  // If a long query is in the way, the housekeeper does it later.
  context.state.store->ScrubIfOwed().IgnoreError();

  v1::RotateMasterKeyResponse response;
  response.set_kind(kind);
  return response;
}

// One at a time: a backup keeps a connection while its audit record needs another, so several could
// take the whole pool and wait for each other.
Status Backup(const Context& context, Exchange& exchange) {
  v1::BackupRequest request;
  RETURN_IF_ERROR(exchange.Receive(request));
  // Its restore could replay neither what this store has lost nor what follows.
  if (context.state.ledger.Read()->is_closed()) {
    return Error(Reason::kStoreClosed,
                 "the store has just been restored; run `histone reopen`, and back it up then");
  }
  if (context.state.backup_under_way.exchange(true)) {
    return Error(Reason::kOverloaded, "another backup is under way; try again when it has ended");
  }
  Status written = WriteBackup(context.state, exchange.data());
  context.state.backup_under_way = false;
  return written;
}

}  // namespace histone::service
