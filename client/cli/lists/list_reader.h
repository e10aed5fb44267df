#ifndef HISTONE_CLIENT_CLI_LISTS_LIST_READER_H_
#define HISTONE_CLIENT_CLI_LISTS_LIST_READER_H_

#include <functional>
#include <optional>
#include <string_view>

#include "client/cli/lists/layout.h"

// Lists of files, or of their ids alone, as databases and spreadsheets write them. docs/cli.md has
// the forms.
namespace histone::cli::lists {

// Reads in constant memory.
class ListReader {
 public:
  // `note` is told what was ignored or assumed.
  ListReader(ReadMore read, Wanted wanted, std::function<void(std::string_view)> note)
      : lines_(std::move(read)), wanted_(wanted), note_(std::move(note)) {}

  // Nothing at the end. An error concerns the whole list, and a bad row is not one.
  StatusOr<std::optional<Row>> Next();

 private:
  bool IsRuler(const Line& line);
  // Both drop the row's lines. Nothing for a row that is not about a file.
  StatusOr<std::optional<Row>> TakeCells(const Line& line);
  Row TakeJson(const Line& line);
  Status ReadJson(std::string_view text, Row& row);
  Status CheckComplete(const Row& row) const;

  Lines lines_;
  const Wanted wanted_;
  const std::function<void(std::string_view)> note_;
  std::optional<Layout> layout_;
  // Of the last JSON object, since nearly all have the same.
  std::vector<std::string> names_;
  bool noted_ignored_ = false;
  bool under_heading_ = false;
};

}  // namespace histone::cli::lists

#endif  // HISTONE_CLIENT_CLI_LISTS_LIST_READER_H_
