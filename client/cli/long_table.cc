#include "client/cli/long_table.h"

#include <unistd.h>

#include <optional>
#include <utility>

#include "absl/strings/str_split.h"
#include "client/cli/terminal.h"

namespace histone::cli {

Status LongTable::Add(Record record) {
  constexpr size_t kMostHeld = 1000;
  if (session_.json()) {
    report_.AddItem(record);
  } else {
    held_.emplace_back(std::move(record));
    if (held_.size() == kMostHeld) ShowHeld();
  }
  return report_.written();
}

Status LongTable::Finish(const Record& more_json) {
  ShowHeld();
  return report_.Finish(session_.json() ? more_json : Record());
}

// A program that reads the table gets the headings again only if the columns change.
void LongTable::ShowHeld() {
  if (held_.empty()) return;
  const std::optional<size_t> width = TerminalWidth(STDOUT_FILENO);
  std::string text = ToText(std::exchange(held_, {}), width);
  const std::string first_line = text.substr(0, text.find('\n'));
  std::vector<std::string> headings = absl::StrSplit(first_line, ' ', absl::SkipEmpty());
  if (!width && headings == headings_) text.erase(0, first_line.size() + 1);
  headings_ = std::move(headings);
  report_.AddText(text);
}

}  // namespace histone::cli
