

#include <filesystem>

#include "base/text.h"
#include "client/cli/audit_export.h"
#include "client/cli/commands.h"
#include "client/cli/long_report.h"
#include "histone/audit.h"

namespace histone::cli {
namespace {

Status ShowLoss(LongReport& report, const client::Loss& loss) {
  using Kind = client::Loss::Kind;
  const std::string version =
      fmt::format("version {} of key {}", loss.key_version, Quoted(loss.key));
  std::string_view kind = "key_version";
  std::string text = version;
  if (loss.kind == Kind::kFile) {
    kind = "file";
    text = "file " + Printable(loss.file_id);
  } else if (loss.kind == Kind::kMigration) {
    kind = "migration";
    text = fmt::format(
        "the migration off {}, which is now only disabled; enable it, migrate, and destroy it "
        "again",
        version);
  }
  report.AddItem({{"kind", kind},
                  {"file_id", loss.file_id.empty() ? Value() : Value(loss.file_id)},
                  {"key", loss.key},
                  {"key_version", loss.key_version}});
  report.AddText(fmt::format("lost: {}\n", text));
  return report.Flush();
}

Status ReopenStore(Flags& flags, Session& session) {
  std::string path;
  flags.Option("--replay", "AUDIT-EXPORT",
               "First repeat what was taken away after the backup, and list what is lost",
               Into(path));
  flags.Examples({"histone reopen --replay audit.jsonl", "histone reopen"});
  RETURN_IF_ERROR(flags.Parse());

  LongReport report(session, "lost");
  client::ReopenOptions options{.on_loss = std::bind_front(ShowLoss, std::ref(report))};
  if (!path.empty()) {
    if (std::error_code ignored; !std::filesystem::is_regular_file(path, ignored)) {
      return UsageError("--replay takes a file that exists, since it reads the export twice");
    }
    options.replay = std::bind_front(ReadAuditExport, path);
  }
  ASSIGN_OR_RETURN(const client::Client server, session.Connect());
  ASSIGN_OR_RETURN(const client::Reopened done, client::Reopen(server, options));
  return report.Finish(
      {{"was_closed", done.was_closed},
       {"replayed", done.replayed ? Value(client::FormatAuditHead(*done.replayed)) : Value()},
       {"replayed_until", done.replayed_until},
       {"change_count", done.change_count}});
}

}  // namespace

void AddReopenCommand(Group root) {
  root.Add("reopen", "Let every caller into a restored store", ReopenStore);
}

}  // namespace histone::cli
