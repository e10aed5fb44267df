#include "client/cli/report.h"

#include "absl/strings/ascii.h"
#include "base/text.h"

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

// A column is shown if any record has a value for it that fits in a cell.
std::string TableText(const List& records) {
  Row columns;
  for (const Value& record : records) {
    for (const auto& [name, value] : std::get<Record>(record.data())) {
      if (!IsNull(value) && AsTable(value) == nullptr && std::ranges::count(columns, name) == 0) {
        columns.push_back(name);
      }
    }
  }
  std::vector<Row> rows = {columns};
  for (std::string& heading : rows.front()) absl::AsciiStrToUpper(&heading);
  for (const Value& record : records) {
    Row& row = rows.emplace_back(columns.size(), "-");
    for (const auto& [name, value] : std::get<Record>(record.data())) {
      const auto column = std::ranges::find(columns, name);
      if (column != columns.end()) row[column - columns.begin()] = OneLine(value);
    }
  }
  return Align(rows);
}

std::string RecordText(const Record& record) {
  // A listing needs no title, and an empty one prints nothing.
  if (record.size() == 1 && std::holds_alternative<List>(record.front().second.data())) {
    return ToText(record.front().second);
  }
  std::vector<Row> rows;
  std::string tables;
  for (const auto& [name, value] : record) {
    if (const List* table = AsTable(value)) {
      tables += "\n" + TableText(*table);
    } else if (!IsNull(value)) {
      rows.push_back({name + ":", OneLine(value)});
    }
  }
  return Align(rows) + tables;
}

}  // namespace

Value::Value(const Bytes& bytes) {
  if (!bytes.empty()) data_ = ToHex(bytes);
}

Record Join(Record first, const Record& second) {
  first.insert(first.end(), second.begin(), second.end());
  return first;
}

std::string ToText(const Value& value) {
  if (const auto* record = std::get_if<Record>(&value.data())) return RecordText(*record);
  if (const List* table = AsTable(value)) return TableText(*table);
  const List* list = std::get_if<List>(&value.data());
  return list != nullptr && list->empty() ? "" : OneLine(value) + "\n";
}

}  // namespace histone::cli
