#include <unistd.h>

#include "base/text.h"
#include "client/cli/commands.h"
#include "client/cli/failures.h"
#include "client/cli/session.h"
#include "histone/migrate.h"

namespace histone::cli {
namespace {

// Shows each failure as it comes, since there may be millions, and the counts at the end.
class MigrationReport {
 public:
  explicit MigrationReport(Session& session) : session_(session) {}

  void AddFailure(const std::filesystem::path& file, const Status& error) {
    if (!session_.json()) {
      session_.Fail(InContext(error, file.native()), "");
      return;
    }
    const std::string failure = ToJson(DescribeFailure(file.native(), error));
    written_.Update(
        Print(STDOUT_FILENO, fmt::format("{}{}", begun_ ? "," : kOpening, Trim(failure))));
    begun_ = true;
  }

  Status Finish(const Record& counts) {
    if (!session_.json()) return session_.Confirm(counts);
    if (!begun_) return session_.Report(Join({{"failures", List()}}, counts));
    RETURN_IF_ERROR(written_);
    return Print(STDOUT_FILENO, "]," + ToJson(counts).substr(1));
  }

 private:
  static constexpr const char* kOpening = R"({"failures":[)";

  Session& session_;
  bool begun_ = false;
  Status written_;
};

class Migrate : public Command {
  void Declare(Flags& flags) override {
    flags.Positional("PATH", "Crypt4GH files, detached headers, or directories to search",
                     Into(paths_), Count::kAtLeastOne);
    flags.Option("--to-key", "NAME", "The stored key whose newest version the files move to",
                 Into(options_.to_key), Count::kRequired);
    flags.Option("--key", "NAME", "The stored key that they leave (default: any that fits)",
                 Into(options_.from_key));
    flags.Switch("--dry-run", "Report what would be done, and change nothing", options_.dry_run);
    flags.Examples({"histone migrate --to-key archive --dry-run /srv/archive",
                    "histone migrate --key inbox --to-key archive a.c4gh b.c4gh --json"});
  }

  Status Run(Session& session) override {
    ASSIGN_OR_RETURN(const client::Client server, session.Connect());
    MigrationReport report(session);
    options_.measure = isatty(STDERR_FILENO) == 1;
    options_.on_failure = std::bind_front(&MigrationReport::AddFailure, &report);
    ASSIGN_OR_RETURN(const client::MigrateResult result,
                     client::Migrate(server, {paths_.begin(), paths_.end()}, options_));
    RETURN_IF_ERROR(report.Finish({{"dry_run", options_.dry_run},
                                   {"migrated", result.migrated},
                                   {"unchanged", result.unchanged},
                                   {"skipped", result.skipped},
                                   {"failed", result.failed},
                                   {"leftovers_removed", result.leftovers_removed},
                                   {"interrupted", !result.interruption.ok()}}));
    RETURN_IF_ERROR(result.interruption);
    return SomeFailed(result.failed,
                      result.migrated + result.unchanged + result.skipped + result.failed);
  }

  std::vector<std::string> paths_;
  client::MigrateOptions options_;
};

}  // namespace

void AddMigrateCommand(Group root) {
  root.Add<Migrate>("migrate", "Move trees of Crypt4GH files to a key's newest version");
}

}  // namespace histone::cli
