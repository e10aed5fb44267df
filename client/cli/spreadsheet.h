#ifndef HISTONE_CLIENT_CLI_SPREADSHEET_H_
#define HISTONE_CLIENT_CLI_SPREADSHEET_H_

#include <string>

#include "client/cli/report.h"

// Records as lines of CSV, in which a spreadsheet finds no formula.
namespace histone::cli {

std::string CsvHeadings(const Record& record);
// Each cell is quoted, and Printable(). What could start a formula gets an apostrophe before it.
std::string CsvLine(const Record& record);

}  // namespace histone::cli

#endif  // HISTONE_CLIENT_CLI_SPREADSHEET_H_
