#include <unistd.h>

#include <algorithm>

#include "base/text.h"
#include "client/cli/commands.h"
#include "client/cli/failures.h"
#include "client/cli/long_report.h"
#include "histone/datasets.h"
#include "histone/migrate.h"

namespace histone::cli {
namespace {

struct MigrateArguments {
  std::vector<std::string> paths;
  bool registered = false;
  std::string dataset;
  client::MigrateOptions options;
};

void NoteOtherKeys(const MigrateArguments& args, Session& session, uint64_t count) {
  if (count == 0) return;
  session.Note(
      fmt::format("left {} {} under other keys; to move one key's files to {}, add --key NAME "
                  "(`{}` shows each file's key)",
                  count, count == 1 ? "file" : "files", Quoted(args.options.to_key),
                  args.registered ? "histone file list" : "histone inspect"));
}

Status MoveRegistered(const MigrateArguments& args, Session& session, const client::Client& server,
                      LongReport& report) {
  const auto total = [](const client::MigrateRegisteredResult& counts) {
    return counts.migrated + counts.unchanged + counts.other_key + counts.erasing + counts.failed;
  };
  const client::MigrateRegisteredOptions options{
      .to_key = args.options.to_key,
      .from_key = args.options.from_key,
      .dataset = args.dataset,
      .dry_run = args.options.dry_run,
      .on_failure =
          [&](const std::string& id, const Status& error) {
            report.AddItem(Join({{"id", id}}, DescribeFailure(error)));
            report.AddFailure(Quoted(id), error);
          },
      .on_progress = [&](const auto& counts) { session.ShowFilesDone(total(counts)); }};
  ASSIGN_OR_RETURN(const auto result, client::MigrateRegistered(server, options));
  RETURN_IF_ERROR(report.Finish({{"dry_run", args.options.dry_run},
                                 {"key", result.key.name},
                                 {"key_version", result.key.version},
                                 {"migrated", result.migrated},
                                 {"unchanged", result.unchanged},
                                 {"other_key", result.other_key},
                                 {"erasing", result.erasing},
                                 {"failed", result.failed},
                                 {"interrupted", !result.interruption.ok()}}));
  NoteOtherKeys(args, session, result.other_key);
  RETURN_IF_ERROR(result.interruption);
  return SomeFailed(result.failed, total(result));
}

Status MoveTrees(MigrateArguments& args, Session& session, const client::Client& server,
                 LongReport& report) {
  if (std::ranges::any_of(args.paths, client::IsUrl)) {
    return UsageError(
        "migrate walks folders on disk; move an object with `histone rewrap --keep-other-readers "
        "--to-key NAME URL -o URL`");
  }
  args.options.measure = isatty(STDERR_FILENO) == 1;
  args.options.on_failure = [&](const std::filesystem::path& file, const Status& error) {
    report.AddItem(DescribeFailure(file.native(), error));
    report.AddFailure(file.native(), error);
    report.Flush().IgnoreError();
  };
  ASSIGN_OR_RETURN(const client::MigrateResult result,
                   client::Migrate(server, {args.paths.begin(), args.paths.end()}, args.options));
  if (result.migrated + result.unchanged + result.other_key + result.failed == 0 &&
      result.interruption.ok()) {
    session.Warn("no Crypt4GH file was found; is this the right folder, and is it mounted?");
  }
  RETURN_IF_ERROR(report.Finish({{"dry_run", args.options.dry_run},
                                 {"migrated", result.migrated},
                                 {"unchanged", result.unchanged},
                                 {"other_key", result.other_key},
                                 {"skipped", result.skipped},
                                 {"failed", result.failed},
                                 {"leftovers_removed", result.leftovers_removed},
                                 {"interrupted", !result.interruption.ok()}}));
  NoteOtherKeys(args, session, result.other_key);
  RETURN_IF_ERROR(result.interruption);
  return SomeFailed(result.failed, result.migrated + result.unchanged + result.other_key +
                                       result.skipped + result.failed);
}

}  // namespace

Status Migrate(Flags& flags, Session& session) {
  MigrateArguments args;
  flags.Positional("PATH", "Crypt4GH files, detached headers, or directories to search",
                   Into(args.paths), Count::kAny);
  flags.Switch("--registered", "In place of PATH: the headers that the server keeps",
               args.registered);
  flags.Option("--dataset", "D", "With --registered: only this dataset's", Into(args.dataset));
  flags.Option("--to-key", "NAME", "The stored key whose newest version the files move to",
               Into(args.options.to_key), Count::kRequired);
  flags.Option("--key", "NAME",
               "The stored key that they leave (default: older versions of --to-key)",
               Into(args.options.from_key));
  flags.Switch("--dry-run", "Report what would be done, and change nothing", args.options.dry_run);
  flags.Examples({"histone migrate --to-key archive --dry-run /srv/archive",
                  "histone migrate --key inbox --to-key archive a.c4gh b.c4gh --json",
                  "histone migrate --registered --to-key archive"});
  RETURN_IF_ERROR(flags.Parse());

  if (args.paths.empty() != args.registered)
    return UsageError("give either a PATH or --registered");
  if (!args.registered && !args.dataset.empty()) return UsageError("--dataset needs --registered");
  ASSIGN_OR_RETURN(const client::Client server, session.Connect());
  LongReport report(session, "failures");
  return args.registered ? MoveRegistered(args, session, server, report)
                         : MoveTrees(args, session, server, report);
}

}  // namespace histone::cli
