#include "client/cli/report.h"

#include <nlohmann/json.hpp>
#include <set>
#include <span>

#include "absl/strings/ascii.h"
#include "absl/strings/str_split.h"
#include "base/text.h"
#include "client/cli/terminal.h"

namespace histone::cli {
namespace {

using Row = std::vector<std::string>;

bool IsNull(const Value& value) { return std::holds_alternative<std::monostate>(value.data()); }

// The value as a list of records, if it is one and has any.
const List* AsTable(const Value& value) {
  const List* list = std::get_if<List>(&value.data());
  const auto is_record = [](const Value& item) {
    return std::holds_alternative<Record>(item.data());
  };
  return list != nullptr && !list->empty() && std::ranges::all_of(*list, is_record) ? list
                                                                                    : nullptr;
}

std::string OneLine(const Value& value) {
  const Value::Data& data = value.data();
  if (const auto* yes = std::get_if<bool>(&data)) return *yes ? "yes" : "no";
  if (const auto* number = std::get_if<uint64_t>(&data)) return std::to_string(*number);
  std::string line;
  if (const auto* text = std::get_if<std::string>(&data)) {
    line = Printable(*text);
  } else if (const auto* list = std::get_if<List>(&data)) {
    for (const Value& item : *list) line += (line.empty() ? "" : ", ") + OneLine(item);
  } else if (const auto* record = std::get_if<Record>(&data)) {
    for (const auto& [name, item] : *record) {
      line += fmt::format("{}{}={}", line.empty() ? "" : " ", name, OneLine(item));
    }
  }
  return line.empty() ? "-" : line;
}

std::string Align(const std::vector<Row>& rows) {
  std::vector<size_t> widths;
  for (const Row& row : rows) {
    widths.resize(std::max(widths.size(), row.size()));
    for (size_t i = 0; i < row.size(); ++i) widths[i] = std::max(widths[i], row[i].size());
  }
  std::string text;
  for (const Row& row : rows) {
    for (size_t i = 0; i < row.size(); ++i) {
      text += i + 1 < row.size() ? fmt::format("{:{}}  ", row[i], widths[i]) : row[i];
    }
    text += '\n';
  }
  return text;
}

// Shortens the cells but for ids, which are there to be copied, and leaves out the columns that say
// only "no". If that is not enough, each row becomes a paragraph.
std::string FitTable(std::vector<Row> rows, size_t width) {
  for (size_t column = rows.front().size(); column-- > 0;) {
    const bool is_id = rows.front()[column] == "ID" || rows.front()[column] == "NAME";
    const bool says_nothing = std::all_of(rows.begin() + 1, rows.end(), [&](const Row& row) {
      return row[column] == "no" || row[column] == "-";
    });
    for (Row& row : rows) {
      if (!is_id) row[column] = Shortened(row[column]);
      if (says_nothing && !is_id) row.erase(row.begin() + static_cast<ptrdiff_t>(column));
    }
  }
  std::string text = Align(rows);
  const std::vector<std::string> lines = absl::StrSplit(text, '\n');
  if (std::ranges::all_of(lines, [&](const std::string& line) { return line.size() <= width; }))
    return text;
  text.clear();
  for (const Row& row : std::span(rows).subspan(1)) {
    Row words;
    for (size_t i = 0; i < row.size(); ++i) {
      if (row[i] != "-") words.push_back(Lowered(rows.front()[i]) + '=' + row[i]);
    }
    text += Wrapped(words, width, "  ");
  }
  return text;
}

// A column is shown if any record has a value for it that fits in a cell.
std::string TableText(const List& records, std::optional<size_t> width) {
  Row columns;
  std::set<std::string_view> shown;
  for (const Value& record : records) {
    for (const auto& [name, value] : std::get<Record>(record.data())) {
      if (std::ranges::count(columns, name) == 0) columns.push_back(name);
      if (!IsNull(value) && AsTable(value) == nullptr) shown.insert(name);
    }
  }
  std::erase_if(columns, [&](const std::string& name) { return !shown.contains(name); });
  std::vector<Row> rows = {columns};
  for (std::string& heading : rows.front()) absl::AsciiStrToUpper(&heading);
  for (const Value& record : records) {
    Row& row = rows.emplace_back(columns.size(), "-");
    for (const auto& [name, value] : std::get<Record>(record.data())) {
      const auto column = std::ranges::find(columns, name);
      if (column != columns.end()) row[column - columns.begin()] = OneLine(value);
    }
  }
  return width ? FitTable(std::move(rows), *width) : Align(rows);
}

std::string RecordText(const Record& record, std::optional<size_t> width) {
  // A listing needs no title, and an empty one prints nothing.
  if (record.size() == 1 && std::holds_alternative<List>(record.front().second.data())) {
    return ToText(record.front().second, width);
  }
  std::vector<Row> rows;
  std::string tables;
  for (const auto& [name, value] : record) {
    if (const List* table = AsTable(value)) {
      tables += "\n" + TableText(*table, width);
    } else if (!IsNull(value)) {
      rows.push_back({name + ":", OneLine(value)});
    }
  }
  if (!width) return Align(rows) + tables;
  // These values stay whole, so one that does not fit in its column moves left.
  std::string text;
  const std::vector<std::string> lines = absl::StrSplit(Align(rows), '\n');
  for (size_t i = 0; i < rows.size(); ++i) {
    text += lines[i].size() <= *width ? lines[i] + '\n' : Wrapped(rows[i], *width, "  ");
  }
  return text + tables;
}

using Json = nlohmann::ordered_json;

struct Converter {
  Json operator()(std::monostate /*null*/) const { return nullptr; }
  Json operator()(const auto& scalar) const { return scalar; }
  Json operator()(const List& list) const {
    Json array = Json::array();
    for (const Value& item : list) array.push_back(std::visit(*this, item.data()));
    return array;
  }
  Json operator()(const Record& record) const {
    Json object = Json::object();
    for (const auto& [name, value] : record) object[name] = std::visit(*this, value.data());
    return object;
  }
};

}  // namespace

Value::Value(const Bytes& bytes) {
  if (!bytes.empty()) data_ = ToHex(bytes);
}

Record Join(Record first, const Record& second) {
  first.insert(first.end(), second.begin(), second.end());
  return first;
}

std::string ToText(const Value& value, std::optional<size_t> width) {
  if (const auto* record = std::get_if<Record>(&value.data())) return RecordText(*record, width);
  if (const List* table = AsTable(value)) return TableText(*table, width);
  const List* list = std::get_if<List>(&value.data());
  return list != nullptr && list->empty() ? "" : OneLine(value) + "\n";
}

std::string ToJson(const Value& value) {
  return std::visit(Converter(), value.data())
             .dump(-1, ' ', /*ensure_ascii=*/true, Json::error_handler_t::replace) +
         "\n";
}

}  // namespace histone::cli
