#include "client/cli/spreadsheet.h"

#include <algorithm>
#include <vector>

#include "absl/strings/str_join.h"
#include "absl/strings/str_replace.h"
#include "absl/strings/str_split.h"

namespace histone::cli {
namespace {

// A spreadsheet may skip quotes and any of Unicode's spaces, and take a sign's full-width form.
// Printable() has already escaped tabs and line ends.
bool MayStartFormula(std::string_view text) {
  static const std::vector<std::string_view> skipped = {
      "\"",     " ",      "\u00a0", "\u1680", "\u2000", "\u2001", "\u2002",
      "\u2003", "\u2004", "\u2005", "\u2006", "\u2007", "\u2008", "\u2009",
      "\u200a", "\u200b", "\u202f", "\u205f", "\u3000", "\ufeff"};
  static const std::vector<std::string_view> signs = {"=",      "+",      "-",      "@",
                                                      "\uff1d", "\uff0b", "\uff0d", "\uff20"};
  const auto leads = [&](std::string_view start) { return text.starts_with(start); };
  for (auto next = std::ranges::find_if(skipped, leads); next != skipped.end();
       next = std::ranges::find_if(skipped, leads)) {
    text.remove_prefix(next->size());
  }
  return std::ranges::any_of(signs, leads);
}

std::string CsvCell(const Value& value) {
  if (std::holds_alternative<std::monostate>(value.data())) return "";
  std::string text = ToText(value);
  if (text.ends_with('\n')) text.pop_back();
  // Where the semicolon is the usual separator, a spreadsheet starts a cell after each.
  std::vector<std::string> pieces = absl::StrSplit(text, ';');
  for (std::string& piece : pieces) {
    if (MayStartFormula(piece)) piece.insert(0, "'");
  }
  return '"' + absl::StrReplaceAll(absl::StrJoin(pieces, ";"), {{"\"", "\"\""}}) + '"';
}

}  // namespace

std::string CsvHeadings(const Record& record) {
  std::vector<std::string> names;
  for (const auto& [name, value] : record) names.push_back(name);
  return absl::StrJoin(names, ",") + '\n';
}

std::string CsvLine(const Record& record) {
  std::vector<std::string> cells;
  for (const auto& [name, value] : record) cells.push_back(CsvCell(value));
  return absl::StrJoin(cells, ",") + '\n';
}

}  // namespace histone::cli
