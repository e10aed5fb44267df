#include <algorithm>

#include "base/process.h"
#include "client/cli/commands.h"
#include "client/cli/session.h"
#include "client/cli/signals.h"
#include "formats/keyfile/scan.h"

namespace histone::cli {
namespace {

// Taken for a name, it would go to the server and its log; taken for a file, into an error message.
Status RefuseSecretKeys(std::span<const char* const> arguments) {
  for (const std::string_view argument : arguments) {
    // The value may follow its flag's name.
    const std::string_view value =
        argument.substr(argument.starts_with("--")  ? argument.find('=') + 1
                        : argument.starts_with('-') ? std::min<size_t>(2, argument.size())
                                                    : 0);
    if (argument.find("PRIVATE KEY-----") == std::string_view::npos &&
        !formats::keyfile::HoldsSecretKey(AsBytes(value)))
      continue;
    return UsageError(
        "an argument holds a secret key, which must not be shared; name a file instead, and for a "
        "recipient or sender, that of the public key");
  }
  return OkStatus();
}

// For those who come from the reference tool.
Status PointToOurCommand(std::span<const char* const> arguments) {
  for (const std::string_view argument : arguments) {
    if (argument == "reencrypt")
      return UsageError("the command for that is `histone rewrap`, with the key on a server");
    if (argument == "rearrange")
      return UsageError("the command for that is `histone splice`, with the key on a server");
  }
  return OkStatus();
}

Status Run(CommandLine& line, Session& session, int argc, const char* const* argv) {
  Group root = line.root();
  session.Declare(root.flags());
  root.flags().Examples({"histone key import archive archive.sec",
                         "histone decrypt reads.bam.c4gh -o reads.bam",
                         "histone rewrap --recipient reader.pub reads.bam.c4gh -o theirs.c4gh",
                         "histone splice --help"});
  AddKeyCommands(root);
  AddKeyLifeCommands(root);
  AddKeygenCommand(root);
  AddEncryptCommands(root);
  AddFileCommands(root);
  AddHeaderCommands(root);
  AddVerifyCommand(root);
  AddMigrateCommand(root);
  AddRegistryCommands(root);
  AddDatasetCommands(root);
  AddGrantCommands(root);
  AddRoleCommands(root);
  AddAuditCommands(root);
  AddAdminCommands(root);

  std::string help;
  const StatusOr<Command*> parsed = line.Parse(argc, argv, help);
  RETURN_IF_ERROR(RefuseSecretKeys({argv, argv + argc}));
  if (!parsed.ok() && line.Path() == "histone")
    RETURN_IF_ERROR(PointToOurCommand({argv, argv + argc}));
  ASSIGN_OR_RETURN(Command* const command, parsed);
  session.StartClock();
  return command != nullptr ? command->Run(session) : Print(STDOUT_FILENO, help);
}

}  // namespace
}  // namespace histone::cli

int main(int argc, char** argv) {
  namespace cli = histone::cli;
  histone::HardenProcess();
  histone::KeepFreedMemory();
  histone::PreferThroughput();
  cli::CleanUpOnSignals();
  histone::client::SilenceTransportLogs();

  cli::Session session;
  cli::CommandLine line("Uses the keys that a Histone server keeps, without holding them.",
                        HISTONE_VERSION);
  const histone::Status status = cli::Run(line, session, argc, argv);
  cli::DieIfSignalled();
  return status.ok() ? 0 : session.Fail(status, line.Path());
}
