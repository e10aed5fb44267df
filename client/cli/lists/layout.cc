#include "client/cli/lists/layout.h"

#include "absl/strings/ascii.h"
#include "base/text.h"
#include "client/cli/lists/cells.h"
#include "client/cli/lists/json_object.h"
#include "formats/header_text.h"

namespace histone::cli::lists {
namespace {

// How far down the heading may be, below titles, comments and blank lines.
constexpr size_t kLinesToSearch = 1000;

// These would be read as ids, and so sent to the server.
Status RefuseOtherFiles(std::string_view line) {
  if (line.starts_with("PK\3\4") || line.starts_with("\xd0\xcf\x11\xe0")) {
    return Error(Reason::kInvalidArgument,
                 "it is a workbook or a zip archive; save the sheet as CSV");
  }
  if (std::ranges::any_of(line, [](char c) { return c != '\t' && absl::ascii_iscntrl(c); })) {
    return Error(Reason::kInvalidArgument,
                 "it is not text, or is UTF-16 without a byte-order mark; give CSV, TSV or JSON "
                 "Lines in UTF-8, and pipe a compressed list in through gunzip or the like");
  }
  if (line.find("PRIVATE KEY-----") == std::string_view::npos) return OkStatus();
  return Error(Reason::kInvalidArgument, "it is a secret key file; give the list instead");
}

// Excel's first line.
std::optional<char> StatedDelimiter(std::string_view line) {
  if (line.starts_with('"')) line.remove_prefix(1);
  if (line.size() < 5 || absl::AsciiStrToLower(std::string(line.substr(0, 4))) != "sep=") {
    return std::nullopt;
  }
  return line[4];
}

// An id cannot be changed later, so only the orders that leave little doubt are taken.
StatusOr<Layout> WithoutHeading(const std::vector<std::string>& cells, char delimiter) {
  Layout layout{.delimiter = delimiter};
  if (cells.size() == 2 && formats::MentionsHeader(cells[0]) != formats::MentionsHeader(cells[1])) {
    layout.columns = {Field::kId, Field::kHeader};
    if (formats::MentionsHeader(cells[0])) std::ranges::reverse(layout.columns);
  } else if (cells.size() == 3 && formats::MentionsHeader(cells[1]) &&
             (cells[2].empty() || !std::ranges::all_of(cells[2], absl::ascii_isxdigit))) {
    layout.columns = {Field::kId, Field::kHeader, Field::kDataset};
  } else {
    return Error(Reason::kInvalidArgument,
                 "it has no heading row, and its columns cannot be told; add a first line that "
                 "names them, such as id,header,dataset");
  }
  std::string& note = layout.notes.emplace_back("there is no heading row; taking the columns as");
  for (const std::optional<Field>& field : layout.columns) {
    note += fmt::format("{} {}", note.ends_with(" as") ? "" : ",", NameOf(*field));
  }
  return layout;
}

Status NoHeading(Wanted wanted) {
  if (wanted == Wanted::kUploads) {
    return Error(Reason::kInvalidArgument,
                 "no line names both an id and a file column; start it with a heading row such as "
                 "id,file,plaintext_sha256, or give JSON Lines");
  }
  return Error(Reason::kInvalidArgument,
               "no line names both an id and a header column; start it with a heading row such as "
               "id,header,dataset, or give JSON Lines");
}

class LayoutSearch {
 public:
  LayoutSearch(Lines& lines, Wanted wanted) : lines_(lines), wanted_(wanted) {}

  StatusOr<Layout> Run() {
    for (size_t i = 0; i < kLinesToSearch; ++i, lines_.Drop()) {
      ASSIGN_OR_RETURN(const Line* const line, lines_.Peek());
      if (line == nullptr) break;
      if (IsFiller(line->text)) continue;
      RETURN_IF_ERROR(RefuseOtherFiles(line->text));
      if (const std::optional<char> stated = StatedDelimiter(line->text)) {
        delimiters_ = {*stated};
        continue;
      }
      ASSIGN_OR_RETURN(std::optional<Layout> layout, StartingAt(*line));
      if (layout) return *std::move(layout);
      if (!IsComment(TrimCell(line->text), wanted_)) last_title_ = line->number;
    }
    if (last_title_ != 0) return NoHeading(wanted_);
    return Error(Reason::kInvalidArgument, "it is empty; check its path, or the command before it");
  }

 private:
  struct Heading {
    Cells cells;
    char delimiter;
  };

  StatusOr<std::optional<Heading>> HeadingAt(size_t ahead) {
    for (const char delimiter : delimiters_) {
      ASSIGN_OR_RETURN(Cells cells, PeekCells(lines_, ahead, delimiter));
      // With the wrong delimiter, "file,id" would be one name.
      const bool is_split = cells.texts.size() > 1 || delimiter == delimiters_.back();
      if (is_split && IsHeading(cells.texts, wanted_)) return Heading{std::move(cells), delimiter};
    }
    return std::nullopt;
  }

  // Any text may be an id, so a line is a title only if a heading follows.
  StatusOr<std::optional<Layout>> TitleOrBareId(const Line& line) {
    for (size_t i = 1, size = 0; !heading_below_ && i < kLinesToSearch && size < kMiB; ++i) {
      ASSIGN_OR_RETURN(const Line* const below, lines_.Peek(i));
      if (below == nullptr) break;
      size += below->text.size();
      ASSIGN_OR_RETURN(heading_below_, HeadingAt(i));
    }
    if (!heading_below_) return OfBareIds(TrimCell(line.text));
    const std::vector<std::string>& names = heading_below_->cells.texts;
    if (names.size() > 1 || TrimCell(line.text).find(' ') != std::string_view::npos)
      return std::nullopt;
    return Error(Reason::kInvalidArgument,
                 "line {} may be an id, or a title above the heading {}; remove one of the two",
                 line.number, Quoted(names.front()));
  }

  // Nothing if the line is a title or a comment.
  StatusOr<std::optional<Layout>> StartingAt(const Line& line) {
    const std::string_view text = TrimCell(line.text);
    if (text == "{" || text == "[" || text.starts_with("[{") || text.starts_with("[\"")) {
      return Error(Reason::kInvalidArgument,
                   "it is JSON, but not one object on each line; `jq -c '.[]'` makes those from "
                   "an array");
    }
    if (text.starts_with("{\"") || ParseJsonObject(text)) return Layout{.is_json = true};
    ASSIGN_OR_RETURN(const std::optional<Heading> heading, HeadingAt(0));
    if (heading) return FromHeading(heading->cells, heading->delimiter);
    if (IsComment(text, wanted_)) return std::nullopt;
    if (wanted_ == Wanted::kIds) return TitleOrBareId(line);
    if (wanted_ == Wanted::kUploads || !formats::MentionsHeader(text)) return std::nullopt;
    // The line above may be a heading whose names are not known.
    if (last_title_ != 0) return NoHeading(wanted_);
    return FromFirstRow();
  }

  StatusOr<std::optional<Layout>> FromHeading(const Cells& cells, char delimiter) {
    Layout layout{.delimiter = delimiter, .has_heading = true};
    if (cells.texts.size() == 1) layout.delimiter = '\n';
    ASSIGN_OR_RETURN(layout.columns, ColumnsNamed(cells.texts, wanted_));
    if (last_title_ != 0) {
      layout.notes.push_back(
          fmt::format("skipping what is above the heading, up to line {}", last_title_));
    }
    if (std::string note = NoteOnIgnored(cells.texts, layout.columns); !note.empty()) {
      layout.notes.push_back(std::move(note));
    }
    lines_.Drop(cells.line_count);
    return layout;
  }

  static StatusOr<std::optional<Layout>> OfBareIds(std::string_view line) {
    if (line.find('\t') == std::string_view::npos && !formats::MentionsHeader(line)) {
      return Layout{.columns = {Field::kId}};
    }
    return Error(Reason::kInvalidArgument,
                 "it has several columns, and none is headed id; name that column, or give one id "
                 "on each line");
  }

  // The delimiter is the one that leaves a header alone in its cell.
  StatusOr<std::optional<Layout>> FromFirstRow() {
    for (const char delimiter : delimiters_) {
      ASSIGN_OR_RETURN(const Cells cells, PeekCells(lines_, 0, delimiter));
      for (const std::string& cell : cells.texts) {
        Row row;
        if (!SetField(row, Field::kHeader, cell).ok() || row.file.header.empty()) continue;
        return WithoutHeading(cells.texts, delimiter);
      }
    }
    return NoHeading(wanted_);
  }

  Lines& lines_;
  const Wanted wanted_;
  std::string delimiters_ = "\t,;|";
  uint64_t last_title_ = 0;
  std::optional<Heading> heading_below_;
};

std::optional<Field> WantedField(std::string_view name, Wanted wanted) {
  using enum Field;
  constexpr std::array kOnlyOfFiles = {kHeader, kBodySize, kPlaintextSize, kBodyPath};
  constexpr std::array kOnlyOfUploads = {kFile, kFileSize, kFileMd5};
  const std::optional<Field> field = FieldNamed(name);
  const bool is_wanted = wanted == Wanted::kIds     ? field == kId
                         : wanted == Wanted::kFiles ? std::ranges::count(kOnlyOfUploads, field) == 0
                                                    : std::ranges::count(kOnlyOfFiles, field) == 0;
  return is_wanted ? field : std::nullopt;
}

}  // namespace

StatusOr<Layout> TellLayout(Lines& lines, Wanted wanted) {
  return LayoutSearch(lines, wanted).Run();
}

bool IsHeading(const std::vector<std::string>& names, Wanted wanted) {
  const auto has = [&](Field field) {
    return std::ranges::any_of(names,
                               [&](const std::string& name) { return FieldNamed(name) == field; });
  };
  if (!has(Field::kId)) return false;
  if (wanted == Wanted::kUploads) return has(Field::kFile);
  return wanted == Wanted::kIds ||
         std::ranges::any_of(
             std::array{Field::kHeader, Field::kName, Field::kBodyPath, Field::kIndexOf}, has);
}

StatusOr<Columns> ColumnsNamed(const std::vector<std::string>& names, Wanted wanted) {
  Columns columns;
  for (const std::string& name : names) {
    const std::optional<Field> field = WantedField(name, wanted);
    if (const auto other = field ? std::ranges::find(columns, field) : columns.end();
        other != columns.end()) {
      return Error(Reason::kInvalidArgument,
                   "the columns {} and {} both give the {}; remove or rename one",
                   Quoted(names[other - columns.begin()]), Quoted(name), NameOf(*field));
    }
    columns.push_back(field);
  }
  return columns;
}

std::string NoteOnIgnored(const std::vector<std::string>& names, const Columns& columns) {
  std::string ignored;
  for (size_t i = 0; i < names.size() && ignored.size() < 4 * kKiB; ++i) {
    if (columns[i] || names[i].empty()) continue;
    ignored += (ignored.empty() ? "ignoring the columns " : ", ") + Quoted(names[i]);
  }
  return ignored;
}

// An id may start with `#` too.
bool IsComment(std::string_view line, Wanted wanted) {
  if (wanted != Wanted::kFiles) return line == "#" || line.starts_with("# ");
  return line.starts_with('#') && !formats::MentionsHeader(line);
}

bool LooksLikeRuler(std::string_view line) {
  return line.find_first_not_of("-+=|:,;\t ") == std::string_view::npos;
}

bool IsFiller(std::string_view line, char delimiter) {
  line = TrimCell(line);
  const auto is_empty = [&](char c) {
    return c == delimiter || std::string_view("|,;\t \"").find(c) != std::string_view::npos;
  };
  if (line == "\\." || std::ranges::all_of(line, is_empty)) return true;
  const auto counts_between = [&](std::string_view before, std::string_view after) {
    return line.size() > before.size() + after.size() && line.starts_with(before) &&
           line.ends_with(after) &&
           ParseUnsigned(line.substr(before.size(), line.size() - before.size() - after.size()));
  };
  return counts_between("(", " rows)") || counts_between("(", " row)") ||
         counts_between("COPY ", "");
}

}  // namespace histone::cli::lists
