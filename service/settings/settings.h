#ifndef HISTONE_SERVICE_SETTINGS_SETTINGS_H_
#define HISTONE_SERVICE_SETTINGS_SETTINGS_H_

#include <vector>

#include "crypto/chacha20_poly1305.h"
#include "service/rpc/limits.h"
#include "service/settings/callers.h"
#include "service/settings/store.h"
#include "service/telemetry/log.h"

namespace histone::service {

// A key to import at start.
struct StartupImport {
  std::string name;
  std::string key_file;
  // Empty if the key is not locked.
  std::string passphrase_file;
};

// docs/reference/settings.md describes each.
struct Settings {
  StoreSettings store;
  CallerSettings callers;
  PassportTrust passports;
  Limits limits;
  std::vector<StartupImport> imports;
  std::string metrics_listen;
  Duration shutdown_delay{};
  Duration drain_timeout = std::chrono::seconds(25);
  crypto::CipherLibrary cipher_library = crypto::CipherLibrary::kOpenSsl;
  LogLevel log_level = LogLevel::kInfo;
  LogFormat log_format = LogFormat::kJson;
};

// The table of all settings, each writing into `settings`.
std::vector<Setting> SettingsTable(Settings& settings);

// Fills in the defaults, and refuses settings that do not go together.
Status CompleteSettings(Settings& settings);

}  // namespace histone::service

#endif  // HISTONE_SERVICE_SETTINGS_SETTINGS_H_
