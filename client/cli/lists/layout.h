#ifndef HISTONE_CLIENT_CLI_LISTS_LAYOUT_H_
#define HISTONE_CLIENT_CLI_LISTS_LAYOUT_H_

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "client/cli/lists/lines.h"
#include "client/cli/lists/values.h"

// Tells from a list's first lines how it is written.
namespace histone::cli::lists {

// Files to register by their headers, or to describe; uploads to ingest; or ids alone.
enum class Wanted : uint8_t { kFiles, kUploads, kIds };

// The field in each column, if it is one that is wanted.
using Columns = std::vector<std::optional<Field>>;

struct Layout {
  bool is_json = false;
  // A line feed, which no line holds, if there is only one column.
  char delimiter = '\n';
  Columns columns;
  bool has_heading = false;
  // What was passed over or assumed, for people.
  std::vector<std::string> notes;
};

// Leaves `lines` at the first row.
StatusOr<Layout> TellLayout(Lines& lines, Wanted wanted);

// Whether these names cover the fields that each row needs.
bool IsHeading(const std::vector<std::string>& names, Wanted wanted);
// Fails if two names stand for one field.
StatusOr<Columns> ColumnsNamed(const std::vector<std::string>& names, Wanted wanted);
// Empty if no column is ignored.
std::string NoteOnIgnored(const std::vector<std::string>& names, const Columns& columns);

bool IsComment(std::string_view line, Wanted wanted);
// A blank line, a spreadsheet's empty row, or what psql puts after its rows.
bool IsFiller(std::string_view line, char delimiter = ',');
// Drawn with dashes and the like. So may an id be: only its place makes it a ruler.
bool LooksLikeRuler(std::string_view line);

}  // namespace histone::cli::lists

#endif  // HISTONE_CLIENT_CLI_LISTS_LAYOUT_H_
