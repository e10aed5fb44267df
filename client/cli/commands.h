#ifndef HISTONE_CLIENT_CLI_COMMANDS_H_
#define HISTONE_CLIENT_CLI_COMMANDS_H_

#include "client/cli/command.h"

// main() adds these in the order that the help shows.
namespace histone::cli {

Status Keygen(Flags& flags, Session& session);
Status Encrypt(Flags& flags, Session& session);
Status Convert(Flags& flags, Session& session);
Status Decrypt(Flags& flags, Session& session);
Status Splice(Flags& flags, Session& session);
Status Inspect(Flags& flags, Session& session);
Status AddRecipient(Flags& flags, Session& session);
Status Rewrap(Flags& flags, Session& session);
Status Verify(Flags& flags, Session& session);
Status Ingest(Flags& flags, Session& session);
Status Link(Flags& flags, Session& session);
Status Download(Flags& flags, Session& session);
Status Migrate(Flags& flags, Session& session);
Status Reopen(Flags& flags, Session& session);
Status Backup(Flags& flags, Session& session);

// These belong to the groups below.
Status ImportFiles(Flags& flags, Session& session);
Status EraseFiles(Flags& flags, Session& session);
Status RestoreFiles(Flags& flags, Session& session);
Status ExportDataset(Flags& flags, Session& session);
Status CheckDataset(Flags& flags, Session& session);

// Each adds a group of commands.
void AddKeyCommands(Group root);
void AddKeyLifeCommands(Group key);
void AddRegistryCommands(Group root);
void AddDatasetCommands(Group root);
void AddGrantCommands(Group root);
void AddRoleCommands(Group root);
void AddAuditCommands(Group root);
void AddMasterKeyCommands(Group root);

}  // namespace histone::cli

#endif  // HISTONE_CLIENT_CLI_COMMANDS_H_
