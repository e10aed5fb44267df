#ifndef HISTONE_SERVICE_SETTINGS_H_
#define HISTONE_SERVICE_SETTINGS_H_

#include <filesystem>
#include <functional>
#include <string>
#include <vector>

#include "crypto/chacha20_poly1305.h"
#include "histone/v1/access.pb.h"
#include "service/limits.h"
#include "service/log.h"
#include "service/state/master_key.h"

namespace histone::service {

// docs/server.md describes each.
struct Settings {
  std::filesystem::path data_dir;
  MasterKeySources master_keys;
  bool accept_store_changes = false;

  std::vector<std::string> listen;
  std::vector<v1::RoleBinding> bindings;

  Limits limits;
  Duration drain_timeout = std::chrono::seconds(25);
  crypto::CipherLibrary cipher_library = crypto::CipherLibrary::kOpenSsl;
  LogLevel log_level = LogLevel::kInfo;
  LogFormat log_format = LogFormat::kJson;
};

// One setting. It is the flag --NAME, the variable HISTONED_NAME and the config file's key NAME.
struct Setting {
  enum class Kind : uint8_t { kOne, kMany, kSwitch };

  std::string group;
  std::string name;
  // What stands for the value in the help.
  std::string value_name;
  std::string help;
  // Called for each value given.
  std::function<Status(const std::string&)> apply;
  Kind kind = Kind::kOne;
};

// The table of all settings, each writing into `settings`.
std::vector<Setting> SettingsTable(Settings& settings);

// Fills in the defaults, and refuses settings that do not go together.
Status CompleteSettings(Settings& settings);

}  // namespace histone::service

#endif  // HISTONE_SERVICE_SETTINGS_H_
