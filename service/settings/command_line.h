#ifndef HISTONE_SERVICE_SETTINGS_COMMAND_LINE_H_
#define HISTONE_SERVICE_SETTINGS_COMMAND_LINE_H_

#include <filesystem>
#include <optional>

#include "service/settings/settings.h"

namespace histone::service {

struct Invocation {
  Settings settings;
  // Only for `restore`: the file to read, or `-` for standard input.
  std::optional<std::filesystem::path> backup;
};

// A flag wins over the environment, and that over the config file. A bad or unknown setting is an
// error that names it and where it came from. Nothing once help or the version has been printed.
StatusOr<std::optional<Invocation>> ParseCommandLine(int argc, const char* const* argv);

}  // namespace histone::service

#endif  // HISTONE_SERVICE_SETTINGS_COMMAND_LINE_H_
