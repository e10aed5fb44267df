#include "service/admin/routes.h"

#include <atomic>
#include <memory>
#include <thread>
#include <utility>

#include "histone/v1/admin.pb.h"
#include "service/admin/backup.h"
#include "service/log.h"

namespace histone::service {
namespace {

using crypto::Secret;

class StoreAdmin {
 public:
  explicit StoreAdmin(MasterKeySources sources) : sources_(std::move(sources)) {}

  Route::Reply Rotate(const Context& context, Exchange& exchange) {
    v1::RotateMasterKeyRequest request;
    RETURN_IF_ERROR(exchange.Receive(request));
    ASSIGN_OR_RETURN(const MasterKey key, TakeKey(request));
    const std::string kind(NameOf(key.kind()));
    context.audit.event.set_detail("to the kind " + kind);

    // One at a time, which bounds Argon2id's memory and keeps the log in the order of the commits.
    const MutexLock lock(rotation_mutex_);
    ASSIGN_OR_RETURN(const Bytes wrapped, key.Wrap(context.vault.keys));
    RETURN_IF_ERROR(context.Commit([&](Change& change) {
      change.header.wrapped_key = wrapped;
      return OkStatus();
    }));
    if (sources_.Include(key)) {
      Log(LogLevel::kInfo, "rotated the master key; the present settings will open the store",
          {{"kind", kind}});
    } else {
      Log(LogLevel::kWarning,
          "rotated the master key; the present settings will NOT open the store, so name the new "
          "key before the next start",
          {{"kind", kind}});
    }
    EraseOldWrapping(*context.vault.store);

    auto response = std::make_unique<v1::RotateMasterKeyResponse>();
    response->set_kind(kind);
    return response;
  }

  Route::Reply Backup(const Context& context, Exchange& exchange) {
    v1::BackupRequest request;
    RETURN_IF_ERROR(exchange.Receive(request));
    const Status status = WriteBackup(*context.vault.store, context.vault.keys, exchange.data());
    if (erasure_owed_.exchange(false)) EraseOldWrapping(*context.vault.store);
    RETURN_IF_ERROR(status);
    return nullptr;
  }

 private:
  // Wipes the secret from `request`.
  StatusOr<MasterKey> TakeKey(v1::RotateMasterKeyRequest& request) const {
    if (request.has_key_file()) {
      return MasterKey::FromFile(Secret::Consume(*request.mutable_key_file()).Expose());
    }
    if (request.has_passphrase()) {
      return MasterKey::FromPassphrase(Secret::Consume(*request.mutable_passphrase()).Expose());
    }
    if (!request.has_pkcs11()) {
      return Error(Reason::kInvalidArgument, "give the new key: key_file, passphrase or pkcs11");
    }
    v1::Pkcs11Key& key = *request.mutable_pkcs11();
    const Secret pin = Secret::Consume(*key.mutable_pin());
    if (sources_.pkcs11_module.empty()) {
      return Error(Reason::kInvalidArgument,
                   "this server has no PKCS#11 module; restart it with --pkcs11-module first");
    }
    return MasterKey::InToken({sources_.pkcs11_module, key.token_label(), key.key_label()},
                              pin.Expose());
  }

  // The rotation stands whatever happens here. A reader's snapshot keeps the old bytes alive, so a
  // short one is waited for, and a backup finishes the job itself.
  void EraseOldWrapping(storage::Store& store) {
    constexpr int kAttempts = 10;
    erasure_owed_ = true;
    Status status = store.database().Scrub();
    for (int attempt = 1; attempt < kAttempts && !status.ok(); ++attempt) {
      std::this_thread::sleep_for(std::chrono::milliseconds(100));
      status = store.database().Scrub();
    }
    erasure_owed_ = !status.ok();
    if (status.ok()) return;
    Log(LogLevel::kWarning,
        "the old master key's wrapping stays in the database's files until a backup ends or the "
        "server next starts",
        {{"error", MessageOf(status)}});
  }

  const MasterKeySources sources_;
  Mutex rotation_mutex_;
  std::atomic<bool> erasure_owed_ = false;
};

}  // namespace

std::vector<Route> StoreAdminRoutes(const StoreSettings& settings) {
  const auto admin = std::make_shared<StoreAdmin>(settings.master_keys);
  return {
      {.method = "histone.v1.AdminService/RotateMasterKey",
       .needs = may::kAdminister,
       .handler = std::bind_front(&StoreAdmin::Rotate, admin)},
      {.method = "histone.v1.AdminService/Backup",
       .needs = may::kBackUp,
       .is_stream = true,
       .handler = std::bind_front(&StoreAdmin::Backup, admin)},
  };
}

}  // namespace histone::service
