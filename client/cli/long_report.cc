#include "client/cli/long_report.h"

#include <unistd.h>

#include "absl/strings/str_split.h"
#include "base/text.h"
#include "client/cli/terminal.h"

namespace histone::cli {

void LongReport::Append(std::string_view text) {
  pending_ += text;
  if (pending_.size() >= 64 * kKiB) Flush().IgnoreError();
}

Status LongReport::AddRow(Record record) {
  constexpr size_t kMostHeld = 1000;
  if (session_.json()) {
    AddItem(record);
  } else {
    rows_.emplace_back(std::move(record));
    if (rows_.size() == kMostHeld) ShowRows();
  }
  return written_;
}

// A program that reads the table gets the headings again only if the columns change.
void LongReport::ShowRows() {
  if (rows_.empty()) return;
  const std::optional<size_t> width = TerminalWidth(STDOUT_FILENO);
  std::string text = ToText(std::exchange(rows_, {}), width);
  const std::string first_line = text.substr(0, text.find('\n'));
  std::vector<std::string> headings = absl::StrSplit(first_line, ' ', absl::SkipEmpty());
  if (!width && headings == headings_) text.erase(0, first_line.size() + 1);
  headings_ = std::move(headings);
  AddText(text);
}

void LongReport::AddItem(const Record& item) {
  if (!session_.json()) return;
  if (std::exchange(has_items_, true)) pending_ += ',';
  Append(Trim(ToJson(item)));
}

void LongReport::AddText(std::string_view text) {
  if (!session_.json()) Append(text);
}

void LongReport::AddFailure(std::string_view subject, const Status& error) {
  if (session_.json()) return;
  Flush().IgnoreError();
  session_.Fail(InContext(error, subject), "");
}

Status LongReport::Flush() {
  if (!pending_.empty()) written_.Update(session_.ReportPart(std::exchange(pending_, {})));
  return written_;
}

Status LongReport::Finish(const Record& counts) {
  if (session_.json()) {
    pending_ += counts.empty() ? "]}\n" : "]," + ToJson(counts).substr(1);
    return Flush();
  }
  ShowRows();
  RETURN_IF_ERROR(Flush());
  return counts.empty() ? OkStatus() : session_.Confirm(counts);
}

}  // namespace histone::cli
