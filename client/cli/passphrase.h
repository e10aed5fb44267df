#ifndef HISTONE_CLIENT_CLI_PASSPHRASE_H_
#define HISTONE_CLIENT_CLI_PASSPHRASE_H_

#include <string>

#include "base/error.h"

namespace histone::cli {

// From the file at `path` if that is not empty, or else C4GH_PASSPHRASE, or else typed unseen at
// the terminal after `prompt`. The caller wipes it.
StatusOr<std::string> ObtainPassphrase(const std::string& path, std::string_view prompt);

}  // namespace histone::cli

#endif  // HISTONE_CLIENT_CLI_PASSPHRASE_H_
