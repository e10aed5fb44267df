#include "client/cli/lists/list_reader.h"

#include "base/text.h"
#include "client/cli/lists/cells.h"
#include "client/cli/lists/json_object.h"

namespace histone::cli::lists {

StatusOr<std::optional<Row>> ListReader::Next() {
  if (!layout_) {
    ASSIGN_OR_RETURN(layout_, TellLayout(lines_, wanted_));
    for (const std::string& note : layout_->notes) note_(note);
    under_heading_ = layout_->has_heading;
  }
  while (true) {
    ASSIGN_OR_RETURN(const Line* const line, lines_.Peek());
    if (line == nullptr) return std::nullopt;
    if (line->too_long) {
      Row row{.line = line->number,
              .status = Error(Reason::kLimitExceeded,
                              "the line is over {} bytes; give the header without the body",
                              kLongestRow)};
      lines_.Drop();
      return row;
    }
    if (IsFiller(line->text, layout_->delimiter) || IsRuler(*line)) {
      lines_.Drop();
      continue;
    }
    if (layout_->is_json) return TakeJson(*line);
    ASSIGN_OR_RETURN(std::optional<Row> row, TakeCells(*line));
    if (row) return row;
  }
}

bool ListReader::IsRuler(const Line& line) {
  const bool is_first = std::exchange(under_heading_, false);
  if (!LooksLikeRuler(line.text)) return false;
  // MySQL draws a frame.
  if (layout_->delimiter == '|' && line.text.starts_with("+-")) return true;
  // In a table, a ruler has a dash in each column. With one column, it could as well be an id.
  if (!is_first || line.text.ends_with(',') || line.text.ends_with(';')) return false;
  if (layout_->columns.size() == 1) {
    note_(fmt::format("taking line {} as a ruler under the heading, not as an id", line.number));
  }
  return true;
}

StatusOr<std::optional<Row>> ListReader::TakeCells(const Line& line) {
  Row row{.line = line.number};
  const bool is_comment = IsComment(line.text, wanted_);
  ASSIGN_OR_RETURN(const Cells cells, PeekCells(lines_, 0, layout_->delimiter));
  lines_.Drop(is_comment ? 1 : cells.line_count);

  const Columns& columns = layout_->columns;
  if (cells.unclosed) {
    row.status = Error(Reason::kInvalidArgument, "a quote is never closed; close or remove it");
  }
  for (size_t i = 0; i < cells.texts.size(); ++i) {
    if (i < columns.size()) {
      if (columns[i]) row.status.Update(SetFromCell(row, *columns[i], cells.texts[i]));
    } else if (!cells.texts[i].empty()) {
      row.status = Error(Reason::kInvalidArgument,
                         "the row has {} cells, but the list has {} columns; put quotes around a "
                         "value that has the delimiter in it",
                         cells.texts.size(), columns.size());
      break;
    }
  }
  row.status.Update(CheckComplete(row));

  // Lists that were joined have several headings, and maybe their columns in another order.
  const bool may_be_heading = !row.status.ok() || (row.file.header.empty() && layout_->has_heading);
  if (may_be_heading && IsHeading(cells.texts, wanted_)) {
    const StatusOr<Columns> named = ColumnsNamed(cells.texts, wanted_);
    RETURN_IF_ERROR(InContext(named.status(), fmt::format("line {}", row.line)));
    layout_->columns = *named;
    under_heading_ = true;
    return std::nullopt;
  }
  if (is_comment) return std::nullopt;
  return row;
}

Row ListReader::TakeJson(const Line& line) {
  Row row{.line = line.number};
  row.status = ReadJson(TrimCell(line.text), row);
  row.status.Update(CheckComplete(row));
  lines_.Drop();
  return row;
}

Status ListReader::ReadJson(std::string_view text, Row& row) {
  const std::optional<std::vector<JsonMember>> members = ParseJsonObject(text);
  if (!members) {
    return Error(
        Reason::kInvalidArgument,
        "the line is not one JSON object in UTF-8; write each file's on a line of its own");
  }
  if (!std::ranges::equal(*members, names_, {}, &JsonMember::name)) {
    std::vector<std::string> names;
    // Only here can a value be a list.
    for (const JsonMember& member : *members) {
      names.push_back(member.name == "datasets" ? "dataset" : member.name);
    }
    ASSIGN_OR_RETURN(layout_->columns, ColumnsNamed(names, wanted_));
    if (const std::string note = NoteOnIgnored(names, layout_->columns);
        !note.empty() && !std::exchange(noted_ignored_, true)) {
      note_(note);
    }
    names_.clear();
    for (const JsonMember& member : *members) names_.push_back(member.name);
  }
  Status status;
  for (size_t i = 0; i < members->size(); ++i) {
    const JsonMember& member = (*members)[i];
    const std::optional<Field> field = layout_->columns[i];
    if (!field) continue;
    if (member.has_other || (member.values.size() > 1 && field != Field::kDataset)) {
      status.Update(
          Error(Reason::kInvalidArgument, "the {} must be a string or a number", NameOf(*field)));
      continue;
    }
    for (const std::string& value : member.values) {
      status.Update(SetField(row, *field, TrimCell(value)));
    }
  }
  return status;
}

Status ListReader::CheckComplete(const Row& row) const {
  const auto lacks = [](std::string_view field) {
    return Error(Reason::kInvalidArgument, "the row has no {}; fill it in, or leave the row out",
                 field);
  };
  if (row.file.id.empty()) return lacks("id");
  if (wanted_ == Wanted::kUploads && row.path.empty()) return lacks("file");
  if (wanted_ != Wanted::kFiles || !row.file.header.empty()) return OkStatus();
  // A registered file can be given a name, a path or its place as an index, and nothing else.
  const client::NewFile& file = row.file;
  const client::Checksums& sums = file.checksums;
  const bool says_more = !file.datasets.empty() || file.body_size || file.plaintext_size ||
                         !sums.file_sha256.empty() || !sums.body_sha256.empty() ||
                         !sums.plaintext_sha256.empty() || !sums.plaintext_md5.empty();
  const bool says_nothing = row.name.empty() && row.body_path.empty() && row.index_of.empty();
  return says_more || says_nothing ? lacks("header") : OkStatus();
}

}  // namespace histone::cli::lists
