#ifndef HISTONE_CLIENT_CLI_COMMANDS_H_
#define HISTONE_CLIENT_CLI_COMMANDS_H_

#include "client/cli/command.h"

// One function for each file of commands. main() calls them in the order that the help shows.
namespace histone::cli {

void AddKeyCommands(Group root);
void AddKeyLifeCommands(Group key);
void AddKeygenCommand(Group root);
void AddEncryptCommands(Group root);
void AddFileCommands(Group root);
void AddHeaderCommands(Group root);
void AddVerifyCommand(Group root);
void AddMigrateCommand(Group root);
void AddRegistryCommands(Group root);
void AddDatasetCommands(Group root);
void AddGrantCommands(Group root);
void AddRoleCommands(Group root);
void AddAuditCommands(Group root);
void AddReopenCommand(Group root);
void AddAdminCommands(Group root);

}  // namespace histone::cli

#endif  // HISTONE_CLIENT_CLI_COMMANDS_H_
