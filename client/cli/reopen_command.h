#ifndef HISTONE_CLIENT_CLI_REOPEN_COMMAND_H_
#define HISTONE_CLIENT_CLI_REOPEN_COMMAND_H_

#include "client/cli/command.h"

namespace histone::cli {

void AddReopenCommand(Group root);

}  // namespace histone::cli

#endif  // HISTONE_CLIENT_CLI_REOPEN_COMMAND_H_
