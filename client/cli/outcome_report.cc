#include "client/cli/outcome_report.h"

#include "base/text.h"
#include "client/cli/failures.h"

namespace histone::cli {

void OutcomeReport::Add(const client::FileOutcome& file) {
  const auto& [id, line, change, warnings] = file;
  const bool first = total() == 0;
  ++(!change.ok() ? failed_ : change->unchanged ? unchanged_ : done_);
  const std::string_view result = !change.ok()        ? "failed"
                                  : change->unchanged ? "unchanged"
                                                      : done_name_;
  if (session_.json()) {
    Record item{{"line", line != 0 ? Value(line) : Value()}, {"id", id}, {"result", result}};
    if (!warnings.empty()) item.emplace_back("warnings", warnings);
    report_.AddItem(change.ok() ? item : Join(item, DescribeFailure(change.status())));
    return;
  }
  if (!session_.quiet()) {
    const auto show = [&](const auto& place, std::string_view outcome, std::string_view name) {
      report_.AddText(file.line != 0 ? fmt::format("{:<8}  {:10}  {}\n", place, outcome, name)
                                     : fmt::format("{:10}  {}\n", outcome, name));
    };
    if (first) show("LINE", "RESULT", "ID");
    show(line, result, id.empty() ? "-" : Printable(id));
  }
  for (const std::string& warning : warnings) session_.Warn(Quoted(id) + ": " + warning);
  if (change.ok()) return;
  std::string subject = line != 0 ? fmt::format("line {}", line) : "";
  if (!id.empty()) subject += (subject.empty() ? "" : ", ") + Quoted(id);
  report_.AddFailure(subject, change.status());
}

Status OutcomeReport::Flush() {
  RETURN_IF_ERROR(report_.Flush());
  session_.ShowFilesDone(total());
  return OkStatus();
}

client::TakeOutcome OutcomeReport::Taker() {
  return [this](const client::FileOutcome& file) {
    Add(file);
    return Flush();
  };
}

Status OutcomeReport::Finish(const Status& interruption, const Record& more_counts) {
  if (total() == 0) RETURN_IF_ERROR(interruption);
  if (total() > 0 && !session_.quiet()) report_.AddText("\n");
  const Record counts{{std::string(done_name_), done_},
                      {"unchanged", unchanged_},
                      {"failed", failed_},
                      {"interrupted", !interruption.ok()}};
  RETURN_IF_ERROR(report_.Finish(Join(counts, more_counts)));
  RETURN_IF_ERROR(InContext(
      interruption, fmt::format("stopped after {} files (run it again to go on)", total())));
  return SomeFailed(failed_, total());
}

}  // namespace histone::cli
