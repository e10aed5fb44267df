#ifndef HISTONE_CLIENT_CLI_AUDIT_EXPORT_H_
#define HISTONE_CLIENT_CLI_AUDIT_EXPORT_H_

#include <functional>
#include <string>

#include "base/error.h"
#include "histone/audit.h"

namespace histone::cli {

// Marks each line of an export that leaves records out. At the end, no gap would show that.
inline constexpr const char* kFilteredMark = "filtered";

// Passes on the records of a file that `audit export` wrote, one line at a time.
Status ReadAuditExport(const std::string& path,
                       const std::function<Status(const client::AuditRecord&)>& take);

}  // namespace histone::cli

#endif  // HISTONE_CLIENT_CLI_AUDIT_EXPORT_H_
