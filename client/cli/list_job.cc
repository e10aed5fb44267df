#include "client/cli/list_job.h"

#include <unistd.h>

#include <future>

#include "base/text.h"
#include "client/cli/failures.h"
#include "client/cli/long_report.h"

namespace histone::cli {
namespace {

struct RowBatch {
  // Every row. A good one's file has moved to `files`.
  std::vector<lists::Row> rows;
  std::vector<client::NewFile> files;
  // Why the list could not be read any further.
  Status end;
};

// As much as the library sends in one call.
RowBatch ReadBatch(const NextRow& next) {
  constexpr size_t kMostRows = 8192;
  constexpr size_t kMostBytes = 3 * kMiB;
  RowBatch batch;
  for (size_t bytes = 0; batch.rows.size() < kMostRows && bytes < kMostBytes;) {
    StatusOr<std::optional<lists::Row>> read = next();
    batch.end = read.status();
    if (!read.ok() || !*read) break;
    lists::Row& row = batch.rows.emplace_back(**std::move(read));
    bytes += row.file.id.size() + row.file.header.size();
    for (const std::string& dataset : row.file.datasets) bytes += dataset.size();
    if (row.status.ok()) batch.files.push_back(std::move(row.file));
  }
  return batch;
}

class RowReport {
 public:
  RowReport(Session& session, const ListJob& job)
      : session_(session), job_(job), report_(session, "results") {}

  Status Add(const RowBatch& batch, const client::FileChanges& changes) {
    size_t sent = 0;
    for (const lists::Row& row : batch.rows) {
      if (row.status.ok()) {
        AddRow(row.line, batch.files[sent].id, changes[sent]);
        ++sent;
      } else {
        AddRow(row.line, row.file.id, row.status);
      }
    }
    RETURN_IF_ERROR(report_.Flush());
    session_.ShowFilesDone(total());
    return OkStatus();
  }

  Status Finish(const Status& interruption) {
    if (total() == 0) RETURN_IF_ERROR(interruption);
    if (total() > 0 && !session_.quiet()) report_.AddText("\n");
    RETURN_IF_ERROR(report_.Finish({{std::string(job_.done), done_},
                                    {"unchanged", unchanged_},
                                    {"failed", failed_},
                                    {"interrupted", !interruption.ok()}}));
    if (unchanged_ > 0 && !job_.if_unchanged.empty()) {
      session_.Warn(fmt::format("{} of {} {}", unchanged_, total(), job_.if_unchanged));
    }
    RETURN_IF_ERROR(InContext(
        interruption, fmt::format("stopped after {} files (run it again to go on)", total())));
    return SomeFailed(failed_, total());
  }

 private:
  uint64_t total() const { return done_ + unchanged_ + failed_; }

  // `line` is 0 for an argument.
  void AddRow(uint64_t line, const std::string& id, const StatusOr<client::FileChange>& change) {
    const bool first = total() == 0;
    ++(!change.ok() ? failed_ : change->unchanged ? unchanged_ : done_);
    const std::string_view result = !change.ok()        ? "failed"
                                    : change->unchanged ? "unchanged"
                                                        : job_.done;
    if (session_.json()) {
      Record item{{"line", line != 0 ? Value(line) : Value()}, {"id", id}, {"result", result}};
      report_.AddItem(change.ok() ? item : Join(item, DescribeFailure(change.status())));
      return;
    }
    if (!session_.quiet()) {
      const auto show = [&](const auto& place, std::string_view outcome, std::string_view name) {
        report_.AddText(line != 0 ? fmt::format("{:<8}  {:10}  {}\n", place, outcome, name)
                                  : fmt::format("{:10}  {}\n", outcome, name));
      };
      if (first) show("LINE", "RESULT", "ID");
      show(line, result, id.empty() ? "-" : Printable(id));
    }
    if (change.ok()) return;
    std::string subject = line != 0 ? fmt::format("line {}", line) : "";
    if (!id.empty()) subject += (subject.empty() ? "" : ", ") + Quoted(id);
    report_.AddFailure(subject, change.status());
  }

  Session& session_;
  const ListJob& job_;
  LongReport report_;
  uint64_t done_ = 0;
  uint64_t unchanged_ = 0;
  uint64_t failed_ = 0;
};

}  // namespace

StatusOr<NextRow> OpenList(Session& session, const std::string& path, lists::Wanted wanted) {
  if (IsStandardStream(path) && isatty(STDIN_FILENO) == 1) {
    return UsageError(wanted == lists::Wanted::kFiles
                          ? "name a list, or redirect one to stdin"
                          : "give ids, or a list of them with --ids-file or on stdin");
  }
  ASSIGN_OR_RETURN(client::Source* const source, session.OpenInput(path, Content::kPublicText));
  const auto reader = std::make_shared<lists::ListReader>(
      [source](MutableByteView buffer) { return source->Read(buffer, {}); }, wanted,
      [&session](std::string_view note) { session.Warn(note); });
  const std::string name = IsStandardStream(path) ? "the list on stdin" : Quoted(path);
  return NextRow([reader, name]() -> StatusOr<std::optional<lists::Row>> {
    StatusOr<std::optional<lists::Row>> row = reader->Next();
    RETURN_IF_ERROR(InContext(row.status(), name));
    return row;
  });
}

// While the server works on one batch, the one before it is shown and the one after it is read.
Status RunListJob(Session& session, const NextRow& next, const ListJob& job) {
  const auto start = [&](const RowBatch& batch) {
    return std::async(std::launch::async, job.send, std::span(batch.files));
  };
  RowReport report(session, job);
  RowBatch sent = ReadBatch(next);
  if (sent.rows.empty()) return report.Finish(sent.end);
  for (auto call = start(sent);;) {
    RowBatch following = sent.end.ok() ? ReadBatch(next) : RowBatch{.end = sent.end};
    const StatusOr<client::FileChanges> changes = call.get();
    if (!changes.ok()) return report.Finish(changes.status());
    const RowBatch answered = std::exchange(sent, std::move(following));
    if (!sent.rows.empty()) call = start(sent);
    RETURN_IF_ERROR(report.Add(answered, *changes));
    if (sent.rows.empty()) return report.Finish(sent.end);
  }
}

}  // namespace histone::cli
