#include <CLI/App.hpp>
#include <CLI/Config.hpp>
#include <CLI/Formatter.hpp>
#include <algorithm>

#include "absl/strings/str_join.h"
#include "base/process.h"
#include "client/cli/commands.h"
#include "client/cli/session.h"
#include "client/cli/signals.h"
#include "formats/keyfile/scan.h"

namespace histone::cli {
namespace {

constexpr std::string_view kHelpShown = "HELP_SHOWN";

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

const CLI::App& Innermost(const CLI::App& app) {
  const CLI::App* inner = &app;
  while (!inner->get_subcommands().empty()) inner = inner->get_subcommands().front();
  return *inner;
}

// The words that name the command, such as "histone key create".
std::string WordsOf(const CLI::App* app) {
  if (app == nullptr) return "";
  return app->get_parent() == nullptr ? app->get_name()
                                      : WordsOf(app->get_parent()) + ' ' + app->get_name();
}

Status ParseArguments(CLI::App& app, std::span<const char* const> arguments) {
  std::string help;
  Status parsed;
  try {
    app.parse(static_cast<int>(arguments.size()), arguments.data());
  } catch (const CLI::CallForVersion& version) {
    help = fmt::format("{}\n", version.what());
  } catch (const CLI::CallForHelp&) {
    help = Innermost(app).help(WordsOf(Innermost(app).get_parent()));
  } catch (const CLI::ExtrasError&) {
    // Its own message lists them backwards.
    std::vector<std::string> extras = app.remaining(true);
    for (std::string& extra : extras) extra = WithoutUrlSecrets(extra);
    parsed = UsageError("these arguments were not expected: " + absl::StrJoin(extras, " "));
  } catch (const CLI::Error& error) {
    parsed = UsageError(error.what());
  }
  RETURN_IF_ERROR(RefuseSecretKeys(arguments));
  if (!parsed.ok() && &Innermost(app) == &app) RETURN_IF_ERROR(PointToOurCommand(arguments));
  if (help.empty()) return parsed;
  RETURN_IF_ERROR(Print(STDOUT_FILENO, help));
  return WithReasonName(absl::CancelledError("help was shown"), kHelpShown);
}

Status Run(CLI::App& app, Session& session, std::span<const char* const> arguments) {
  try {
    RETURN_IF_ERROR(ParseArguments(app, arguments));
  } catch (const CommandNamed& named) {
    named.app.preparse_callback(nullptr);
    Flags flags(named.app, [&] {
      RETURN_IF_ERROR(ParseArguments(app, arguments));
      session.StartClock();
      return OkStatus();
    });
    return named.command(flags, session);
  }
  std::vector<std::string> names;
  for (const CLI::App* command : Innermost(app).get_subcommands({}))
    names.push_back(command->get_name());
  return UsageError("name a command: " + absl::StrJoin(names, ", "));
}

void DeclareCommands(CLI::App& app, Session& session) {
  // Commands inherit these. Falling through lets the global options come after the command too.
  app.fallthrough()->require_subcommand(0, 1)->group("Commands");
  app.get_formatter()->label("SUBCOMMAND", "COMMAND");
  app.set_version_flag("--version", "histone " HISTONE_VERSION);
  session.Declare(Flags(app));
  Flags(app).Examples({"histone key import archive archive.sec",
                       "histone decrypt reads.bam.c4gh -o reads.bam",
                       "histone rewrap --recipient reader.pub reads.bam.c4gh -o theirs.c4gh",
                       "histone splice --help"});
  Group root(app);
  AddKeyCommands(root);
  root.Add("keygen", "Make a Crypt4GH key pair of your own, without a server", Keygen);
  root.Add("encrypt", "Encrypt files, on a server or on this machine", Encrypt);
  root.Add("convert", "Re-encrypt a file in another format, without seeing its content", Convert);
  root.Add("decrypt", "Decrypt a file, or byte ranges or genomic regions of it", Decrypt);
  root.Add("splice", "Cut parts of a Crypt4GH file into a new file for other readers", Splice);
  root.Add("inspect", "Show what a file's header says, without its data keys", Inspect);
  root.Add("add-recipient", "Let more readers open a file", AddRecipient);
  root.Add("rewrap", "Give a file to new readers in place of its present ones", Rewrap);
  root.Add("verify", "Authenticate files and report their checksums, without plaintext", Verify);
  root.Add("ingest", "Verify, store and register a submission; running it again resumes", Ingest);
  root.Add("link", "Print URLs at which the gateway serves files to a recipient", Link);
  root.Add("download", "Fetch and check files from a gateway; running it again resumes", Download);
  root.Add("migrate",
           "Move trees of Crypt4GH files, or registered files, to a key's newest version", Migrate);
  AddRegistryCommands(root);
  AddDatasetCommands(root);
  AddGrantCommands(root);
  AddRoleCommands(root);
  AddAuditCommands(root);
  root.Add("reopen", "Let every caller into a restored store", Reopen);
  AddMasterKeyCommands(root);
  root.Add("backup", "Copy the store, sealed under the current master key", Backup);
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
  CLI::App app("Uses the keys that a Histone server keeps, without holding them.", "histone");
  cli::DeclareCommands(app, session);
  const histone::Status status = cli::Run(app, session, {argv, argv + argc});
  cli::DieIfSignalled();
  if (status.ok() || histone::ReasonName(status) == cli::kHelpShown) return 0;
  return session.Fail(status, cli::WordsOf(&cli::Innermost(app)));
}
