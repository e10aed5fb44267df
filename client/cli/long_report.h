#ifndef HISTONE_CLIENT_CLI_LONG_REPORT_H_
#define HISTONE_CLIENT_CLI_LONG_REPORT_H_

#include <string>
#include <string_view>
#include <vector>

#include "client/cli/session.h"

namespace histone::cli {

// A report with a list that may have millions of items, which are therefore shown as they come.
// In JSON it is still one object: the list, and then the counts.
class LongReport {
 public:
  LongReport(Session& session, std::string_view list_name)
      : session_(session), pending_(session.json() ? fmt::format(R"({{"{}":[)", list_name) : "") {}

  // An item in JSON, and for people a row of a table. Each 1,000 rows are aligned by themselves.
  Status AddRow(Record record);
  // For JSON only.
  void AddItem(const Record& item);
  // For people only.
  void AddText(std::string_view text);
  // For people only, and on stderr. `subject` says what failed.
  void AddFailure(std::string_view subject, const Status& error);

  // Shows what was added, and returns the first failure to do so.
  Status Flush();
  const Status& written() const { return written_; }
  Status Finish(const Record& counts);

 private:
  void Append(std::string_view text);
  void ShowRows();

  Session& session_;
  std::string pending_;
  bool has_items_ = false;
  Status written_;
  List rows_;
  std::vector<std::string> headings_;
};

}  // namespace histone::cli

#endif  // HISTONE_CLIENT_CLI_LONG_REPORT_H_
