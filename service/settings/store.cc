#include "service/settings/store.h"

#include "base/process.h"
#include "storage/sqlite/sqlite.h"

namespace histone::service {
namespace {

namespace fs = std::filesystem;

bool IsInside(const fs::path& file, const fs::path& directory) {
  std::error_code ignored;
  const auto real = [&](const fs::path& path) {
    return fs::weakly_canonical(fs::absolute(path, ignored), ignored);
  };
  const fs::path relative = real(file).lexically_relative(real(directory));
  return !relative.empty() && *relative.begin() != "..";
}

Status CheckTokenSettings(const MasterKeySources& keys) {
  if (keys.token_labels.empty() && keys.key_labels.empty() && keys.pin_files.empty()) {
    return OkStatus();
  }
  if (keys.pkcs11_module.empty() || keys.token_labels.empty() || keys.key_labels.empty() ||
      keys.pin_files.size() != keys.token_labels.size()) {
    return Error(Reason::kInvalidArgument,
                 "a master key in a token needs --pkcs11-module, --pkcs11-token, --pkcs11-key, and "
                 "one --pkcs11-pin-file for each token");
  }
  return OkStatus();
}

}  // namespace

std::vector<Setting> SettingsOf(StoreSettings& settings) {
  using Kind = Setting::Kind;
  MasterKeySources& keys = settings.master_keys;
  return {
      {"Store", "data-dir", "DIR", "Where the SQLite store lives (default ~/.local/share/histone)",
       into::Text(settings.data_dir)},
      {"Store", "master-key-file", "FILE",
       "The master key, created along with a new store (default ~/.config/histone/master.key). "
       "Repeat it to try several",
       into::Each(keys.key_files), Kind::kMany},
      {"Store", "master-passphrase-file", "FILE",
       "A file that holds the master key as a passphrase. Repeat it to try several",
       into::Each(keys.passphrase_files), Kind::kMany},
      {"Store", "pkcs11-module", "FILE", "The PKCS#11 library, for a master key in a token",
       into::Text(keys.pkcs11_module)},
      {"Store", "pkcs11-token", "LABEL", "The token. Repeat it to allow several",
       into::Each(keys.token_labels), Kind::kMany},
      {"Store", "pkcs11-pin-file", "FILE", "A file that holds the user PIN; one for each token",
       into::Each(keys.pin_files), Kind::kMany},
      {"Store", "pkcs11-key", "LABEL",
       "The AES key in the token, generated along with a new store. Repeat it to allow several",
       into::Each(keys.key_labels), Kind::kMany},
      {"Store", "accept-store-changes", "",
       "Start although records were removed or put back from outside, and seal what is left",
       into::Switch(settings.accept_changes), Kind::kSwitch},
  };
}

Status Complete(StoreSettings& settings) {
  if (settings.data_dir.empty()) settings.data_dir = DefaultDataDirectory();
  MasterKeySources& keys = settings.master_keys;
  RETURN_IF_ERROR(CheckTokenSettings(keys));
  if (keys.key_files.empty() && keys.passphrase_files.empty() && keys.token_labels.empty()) {
    keys.key_files = {DefaultMasterKeyFile()};
  }
  for (const auto& files : {keys.key_files, keys.passphrase_files, keys.pin_files}) {
    for (const fs::path& file : files) {
      if (IsInside(file, settings.data_dir)) {
        return Error(Reason::kInvalidArgument,
                     "the master key's file {} is inside the data directory, where one copy would "
                     "give away every key; keep it elsewhere",
                     Quoted(file.native()));
      }
    }
  }
  return OkStatus();
}

StatusOr<std::unique_ptr<storage::Database>> OpenDatabase(const StoreSettings& settings) {
  return storage::OpenSqlite(settings.data_dir);
}

}  // namespace histone::service
