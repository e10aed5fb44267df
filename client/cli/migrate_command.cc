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

class Migrate : public Command {
  void Declare(Flags& flags) override {
    flags.Positional("PATH", "Crypt4GH files, detached headers, or directories to search",
                     Into(paths_), Count::kAny);
    flags.Switch("--registered", "In place of PATH: the headers that the server keeps",
                 registered_);
    flags.Option("--dataset", "D", "With --registered: only this dataset's", Into(dataset_));
    flags.Option("--to-key", "NAME", "The stored key whose newest version the files move to",
                 Into(options_.to_key), Count::kRequired);
    flags.Option("--key", "NAME",
                 "The stored key that they leave (default: older versions of --to-key)",
                 Into(options_.from_key));
    flags.Switch("--dry-run", "Report what would be done, and change nothing", options_.dry_run);
    flags.Examples({"histone migrate --to-key archive --dry-run /srv/archive",
                    "histone migrate --key inbox --to-key archive a.c4gh b.c4gh --json",
                    "histone migrate --registered --to-key archive"});
  }

  Status Run(Session& session) override {
    if (paths_.empty() != registered_) return UsageError("give either a PATH or --registered");
    if (!registered_ && !dataset_.empty()) return UsageError("--dataset needs --registered");
    ASSIGN_OR_RETURN(const client::Client server, session.Connect());
    LongReport report(session, "failures");
    return registered_ ? MoveRegistered(session, server, report)
                       : MoveTrees(session, server, report);
  }

  Status MoveRegistered(Session& session, const client::Client& server, LongReport& report) const {
    const auto total = [](const client::MigrateRegisteredResult& counts) {
      return counts.migrated + counts.unchanged + counts.other_key + counts.erasing + counts.failed;
    };
    const client::MigrateRegisteredOptions options{
        .to_key = options_.to_key,
        .from_key = options_.from_key,
        .dataset = dataset_,
        .dry_run = options_.dry_run,
        .on_failure =
            [&](const std::string& id, const Status& error) {
              report.AddItem(Join({{"id", id}}, DescribeFailure(error)));
              report.AddFailure(Quoted(id), error);
            },
        .on_progress = [&](const auto& counts) { session.ShowFilesDone(total(counts)); }};
    ASSIGN_OR_RETURN(const auto result, client::MigrateRegistered(server, options));
    RETURN_IF_ERROR(report.Finish({{"dry_run", options_.dry_run},
                                   {"key", result.key.name},
                                   {"key_version", result.key.version},
                                   {"migrated", result.migrated},
                                   {"unchanged", result.unchanged},
                                   {"other_key", result.other_key},
                                   {"erasing", result.erasing},
                                   {"failed", result.failed},
                                   {"interrupted", !result.interruption.ok()}}));
    NoteOtherKeys(session, result.other_key);
    RETURN_IF_ERROR(result.interruption);
    return SomeFailed(result.failed, total(result));
  }

  Status MoveTrees(Session& session, const client::Client& server, LongReport& report) {
    if (std::ranges::any_of(paths_, client::IsUrl)) {
      return UsageError(
          "migrate walks folders on disk; move an object with `histone rewrap --keep-other-readers "
          "--to-key NAME URL -o URL`");
    }
    options_.measure = isatty(STDERR_FILENO) == 1;
    options_.on_failure = [&](const std::filesystem::path& file, const Status& error) {
      report.AddItem(DescribeFailure(file.native(), error));
      report.AddFailure(file.native(), error);
      report.Flush().IgnoreError();
    };
    ASSIGN_OR_RETURN(const client::MigrateResult result,
                     client::Migrate(server, {paths_.begin(), paths_.end()}, options_));
    if (result.migrated + result.unchanged + result.other_key + result.failed == 0 &&
        result.interruption.ok()) {
      session.Warn("no Crypt4GH file was found; is this the right folder, and is it mounted?");
    }
    RETURN_IF_ERROR(report.Finish({{"dry_run", options_.dry_run},
                                   {"migrated", result.migrated},
                                   {"unchanged", result.unchanged},
                                   {"other_key", result.other_key},
                                   {"skipped", result.skipped},
                                   {"failed", result.failed},
                                   {"leftovers_removed", result.leftovers_removed},
                                   {"interrupted", !result.interruption.ok()}}));
    NoteOtherKeys(session, result.other_key);
    RETURN_IF_ERROR(result.interruption);
    return SomeFailed(result.failed, result.migrated + result.unchanged + result.other_key +
                                         result.skipped + result.failed);
  }

  void NoteOtherKeys(Session& session, uint64_t count) const {
    if (count == 0) return;
    session.Note(
        fmt::format("left {} {} under other keys; to move one key's files to {}, add --key NAME "
                    "(`{}` shows each file's key)",
                    count, count == 1 ? "file" : "files", Quoted(options_.to_key),
                    registered_ ? "histone file list" : "histone inspect"));
  }

  std::vector<std::string> paths_;
  bool registered_ = false;
  std::string dataset_;
  client::MigrateOptions options_;
};

}  // namespace

void AddMigrateCommand(Group root) {
  root.Add<Migrate>("migrate",
                    "Move trees of Crypt4GH files, or registered files, to a key's newest version");
}

}  // namespace histone::cli
