#include "client/cli/lists/cells.h"

#include <csv.h>

#include <algorithm>
#include <optional>

#include "absl/strings/str_split.h"
#include "base/text.h"
#include "formats/header_text.h"

namespace histone::cli::lists {
namespace {

// With the one below, it bounds what a row holds in memory.
constexpr size_t kMostCells = 100'000;
constexpr size_t kMostLinesInRow = 100'000;

bool HasOddQuotes(std::string_view text) { return std::ranges::count(text, '"') % 2 != 0; }

// Nothing unless `row` is quoted as RFC 4180 says.
std::optional<Cells> ParseCsv(std::string_view row, char delimiter) {
  const auto add = [](void* text, size_t size, void* cells) {
    std::vector<std::string>& texts = static_cast<Cells*>(cells)->texts;
    if (texts.size() < kMostCells) texts.emplace_back(TrimCell({static_cast<char*>(text), size}));
  };
  Cells cells;
  csv_parser parser{};
  csv_init(&parser, CSV_STRICT | CSV_STRICT_FINI);
  csv_set_delim(&parser, delimiter);
  csv_set_blk_size(&parser, row.size() + 1);
  const bool is_csv =
      csv_parse(&parser, row.data(), row.size(), add, nullptr, &cells) == row.size() &&
      csv_fini(&parser, add, nullptr, &cells) == 0;
  csv_free(&parser);
  return is_csv ? std::optional(std::move(cells)) : std::nullopt;
}

// For a row in which quotes protect no delimiter, as in psql's tables.
Cells SplitPlainly(std::string_view row, char delimiter) {
  Cells cells;
  for (const absl::string_view part :
       absl::StrSplit(absl::string_view(row.data(), row.size()), delimiter)) {
    std::string_view text = TrimCell({part.data(), part.size()});
    // Spreadsheets are given ="0012" to keep its zeros.
    if (text.starts_with("=\"")) text.remove_prefix(1);
    if (text.starts_with('"')) {
      cells.unclosed = HasOddQuotes(text);
      if (text.find('"', 1) == text.size() - 1) text = TrimCell(text.substr(1, text.size() - 2));
    }
    if (cells.unclosed || cells.texts.size() == kMostCells) break;
    cells.texts.emplace_back(text);
  }
  return cells;
}

// A row whose first line leaves a quote open ends with the next line that has an odd number of
// quotes. Only such a line starts this search, so no line is searched twice.
StatusOr<Cells> ParseSeveralLines(Lines& lines, size_t first, std::string row, char delimiter) {
  for (size_t count = 1; count < kMostLinesInRow && row.size() < kLongestRow; ++count) {
    ASSIGN_OR_RETURN(const Line* const next, lines.Peek(first + count));
    if (next == nullptr) break;
    const std::string_view text = next->text;
    // A header inside the quotes shows that a stray one is about to swallow the next row.
    if (formats::MentionsHeader(text.substr(0, text.find('"')))) break;
    row.append("\n").append(text);
    if (!HasOddQuotes(text)) continue;
    std::optional<Cells> cells = ParseCsv(row, delimiter);
    if (!cells) break;
    cells->line_count = count + 1;
    return *std::move(cells);
  }
  return Cells{.unclosed = true};
}

}  // namespace

std::string_view TrimCell(std::string_view text) {
  // No-break, narrow no-break, zero-width and ideographic spaces, and a byte-order mark.
  constexpr std::array<std::string_view, 5> kUnseen = {"\u00a0", "\u202f", "\u200b", "\u3000",
                                                       "\ufeff"};
  for (size_t before = 0; std::exchange(before, text.size()) != text.size();) {
    text = Trim(text);
    for (const std::string_view space : kUnseen) {
      if (text.starts_with(space)) text.remove_prefix(space.size());
      if (text.ends_with(space)) text.remove_suffix(space.size());
    }
  }
  return text;
}

StatusOr<Cells> PeekCells(Lines& lines, size_t ahead, char delimiter) {
  ASSIGN_OR_RETURN(const Line* const line, lines.Peek(ahead));
  const std::string& text = line->text;
  if (text.find('"') == std::string::npos) return SplitPlainly(text, delimiter);
  if (std::optional<Cells> cells = ParseCsv(text, delimiter)) return *std::move(cells);
  if (ParseCsv(text + '"', delimiter)) return ParseSeveralLines(lines, ahead, text, delimiter);
  return SplitPlainly(text, delimiter);
}

}  // namespace histone::cli::lists
