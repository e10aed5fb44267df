#include "absl/strings/str_replace.h"
#include "base/text.h"
#include "client/cli/commands.h"
#include "client/cli/describe.h"
#include "client/cli/failures.h"
#include "client/cli/list_job.h"
#include "client/cli/long_report.h"
#include "histone/datasets.h"
#include "histone/deliveries.h"

namespace histone::cli {
namespace {

// A file after its erasure or the cancelling of that.
struct ErasureResult {
  client::RegisteredFile file;
  // What the command reports besides.
  Record more;
};

using ChangeErasure = std::function<StatusOr<ErasureResult>(const std::string& id)>;

// A line for the file, and below it the table of those who have received it.
std::string ErasureText(const ErasureResult& result) {
  const client::RegisteredFile& file = result.file;
  std::string text = fmt::format("{:15}  {}", NameOf(file.state), Printable(file.id));
  if (file.erase_time) text += "  at " + FormatTime(*file.erase_time);
  if (!file.index_ids.empty()) text += fmt::format("  with {}", Trim(ToText(file.index_ids)));
  const std::string table(Trim(ToText(result.more)));
  if (!table.empty()) text += absl::StrReplaceAll("  received by:\n" + table, {{"\n", "\n    "}});
  return text + '\n';
}

void ShowErasure(Session& session, const lists::Row& row, const StatusOr<ErasureResult>& result,
                 LongReport& report) {
  const Record item{{"line", row.line != 0 ? Value(row.line) : Value()},
                    {"id", row.file.id},
                    {"result", result.ok() ? NameOf(result->file.state) : "failed"}};
  if (!result.ok()) {
    report.AddItem(Join(item, DescribeFailure(result.status())));
    const std::string line = row.line != 0 ? fmt::format("line {}, ", row.line) : "";
    report.AddFailure(line + Quoted(row.file.id), result.status());
    return;
  }
  const Record facts{{"erase_time", result->file.erase_time},
                     {"index_ids", result->file.index_ids}};
  report.AddItem(Join(Join(item, facts), result->more));
  if (!session.quiet()) report.AddText(ErasureText(*result));
}

// Each file is a change of its own, and is shown at once.
Status ChangeEachErasure(Session& session, const NextRow& next, const ChangeErasure& change) {
  LongReport report(session, "results");
  uint64_t total = 0;
  uint64_t failed = 0;
  Status interruption;
  while (interruption.ok()) {
    StatusOr<std::optional<lists::Row>> read = next();
    interruption = read.status();
    if (!read.ok() || !*read) break;
    const lists::Row row = **std::move(read);
    const StatusOr<ErasureResult> result =
        row.status.ok() ? change(row.file.id) : StatusOr<ErasureResult>(row.status);
    ++total;
    if (!result.ok()) ++failed;
    if (StopsEveryFile(result.status())) interruption = result.status();
    ShowErasure(session, row, result, report);
    RETURN_IF_ERROR(report.Flush());
  }
  if (total == 0) RETURN_IF_ERROR(interruption);
  if (total > 0 && !session.quiet()) report.AddText("\n");
  RETURN_IF_ERROR(report.Finish(
      {{"done", total - failed}, {"failed", failed}, {"interrupted", !interruption.ok()}}));
  RETURN_IF_ERROR(InContext(interruption, fmt::format("stopped after {} files", total)));
  return SomeFailed(failed, total);
}

// Which files to erase or restore.
class ErasureFlags {
 public:
  explicit ErasureFlags(Flags& flags) {
    flags.Positional("ID", "Registered files", Into(ids_), Count::kAny);
    flags.Option("--ids-file", "FILE",
                 "One id on each line, or a table with an id column; - is stdin", Into(path_));
  }

  // Stdin is read only when asked for: with an unset shell variable for an id, a loop would
  // otherwise erase all that it was about to read.
  Status Check() const {
    return ids_.empty() && path_.empty() ? UsageError("give ids, or --ids-file") : OkStatus();
  }

  Status ChangeAll(Session& session, const ChangeErasure& change) const {
    if (ids_.size() == 1 && path_.empty()) {
      ASSIGN_OR_RETURN(const ErasureResult result, change(ids_.front()));
      return session.Confirm(Join(Describe(result.file), result.more));
    }
    ASSIGN_OR_RETURN(const NextRow next, IdRows(session, ids_, path_));
    return ChangeEachErasure(session, next, change);
  }

 private:
  std::vector<std::string> ids_;
  std::string path_;
};

// In this order, so that no delivery can begin after the list was made.
StatusOr<ErasureResult> EraseAndListReceivers(const client::Client& server,
                                              const client::EraseFileOptions& options,
                                              const std::string& id) {
  ASSIGN_OR_RETURN(client::RegisteredFile file, client::EraseFile(server, id, options));
  const auto rows = client::ReportDeliveries(server, {.file_id = id});
  RETURN_IF_ERROR(InContext(
      rows.status(), "the erasure is made, but who got the file is not known (run it again)"));
  return ErasureResult{std::move(file), {{"deliveries", Describe(*rows)}}};
}

}  // namespace

Status EraseFiles(Flags& flags, Session& session) {
  ErasureFlags files(flags);
  client::EraseFileOptions options;
  flags.Option("--reason", "TEXT", "Why, for the audit log", Into(options.reason));
  flags.Option(
      "--wait", "TIME",
      "How long `file restore` can undo it (default: 30d, or the server's minimum if longer)",
      Into(options.wait, ParseDuration));
  flags.Examples({"histone file erase EGAF01 EGAF02 --reason 'consent withdrawn, case 17'",
                  "histone file erase --ids-file withdrawn.txt --wait 90d"});
  RETURN_IF_ERROR(flags.Parse());

  RETURN_IF_ERROR(files.Check());
  ASSIGN_OR_RETURN(const client::Client server, session.Connect());
  RETURN_IF_ERROR(
      files.ChangeAll(session, std::bind_front(EraseAndListReceivers, server, options)));
  session.Note(
      "this does not reach the body, what recipients were already given, earlier backups, or "
      "copies of the key outside the server");
  return OkStatus();
}

Status RestoreFiles(Flags& flags, Session& session) {
  ErasureFlags files(flags);
  flags.Examples(
      {"histone file restore EGAF01 EGAF02", "histone file restore --ids-file withdrawn.txt"});
  RETURN_IF_ERROR(flags.Parse());

  RETURN_IF_ERROR(files.Check());
  ASSIGN_OR_RETURN(const client::Client server, session.Connect());
  return files.ChangeAll(session, [&](const std::string& id) -> StatusOr<ErasureResult> {
    ASSIGN_OR_RETURN(client::RegisteredFile file, client::RestoreFile(server, id));
    return ErasureResult{.file = std::move(file)};
  });
}

}  // namespace histone::cli
