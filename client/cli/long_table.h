#ifndef HISTONE_CLIENT_CLI_LONG_TABLE_H_
#define HISTONE_CLIENT_CLI_LONG_TABLE_H_

#include <string>
#include <string_view>
#include <vector>

#include "client/cli/long_report.h"

namespace histone::cli {

// Shows a list as Session::Report() does, but holds no more than 1,000 records. Each 1,000 are
// aligned by themselves.
class LongTable {
 public:
  LongTable(Session& session, std::string_view name) : session_(session), report_(session, name) {}

  Status Add(Record record);
  // `more_json` follows the list, in JSON only.
  Status Finish(const Record& more_json = {});

 private:
  void ShowHeld();

  Session& session_;
  LongReport report_;
  List held_;
  std::vector<std::string> headings_;
};

}  // namespace histone::cli

#endif  // HISTONE_CLIENT_CLI_LONG_TABLE_H_
