#ifndef HISTONE_SERVICE_SETTINGS_COMMAND_LINE_H_
#define HISTONE_SERVICE_SETTINGS_COMMAND_LINE_H_

#include <filesystem>

#include "service/settings/settings.h"

namespace histone::service {

struct Invocation {
  // kNothing: help or the version was asked for, and has been printed.
  enum class Command : uint8_t { kNothing, kServe, kRestore };

  Command command = Command::kNothing;
  Settings settings;
  // For kRestore: the file to read, or `-` for standard input.
  std::filesystem::path backup;
};

// A flag wins over the environment, and that over the config file. A bad or unknown setting is an
// error that names it and where it came from.
StatusOr<Invocation> ParseCommandLine(int argc, const char* const* argv);

}  // namespace histone::service

#endif  // HISTONE_SERVICE_SETTINGS_COMMAND_LINE_H_
