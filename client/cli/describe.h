#ifndef HISTONE_CLIENT_CLI_DESCRIBE_H_
#define HISTONE_CLIENT_CLI_DESCRIBE_H_

#include "client/cli/report.h"
#include "histone/access.h"
#include "histone/audit.h"
#include "histone/datasets.h"
#include "histone/deliveries.h"
#include "histone/keys.h"
#include "histone/passports.h"
#include "histone/types.h"

// The library's results as reports. Field names are those of the API's messages.
namespace histone::cli {

Record Describe(const client::KeyVersionRef& key);
// Null if nothing is on record that a caller without the content can check.
Value Describe(const client::RegisteredBody& body);
Record Describe(const client::FileInfo& info);
Record Describe(const client::OutputInfo& output);
Record Describe(const client::KeyVersion& version);
Record Describe(const client::Key& key);
Record Describe(const client::RegisteredFile& file);
Record Describe(const client::Dataset& dataset);
Record Describe(const client::PassportUser& user);
Record Describe(const client::IgnoredVisa& visa);
Record Describe(const client::Grant& grant);
Record Describe(const client::RoleBinding& binding);
Record Describe(const client::ByteRange& range);
Record Describe(const client::AuditBreak& found);
Record Describe(const client::AuditRecipient& recipient);
Record Describe(const client::AuditRecord& record);
Record Describe(const client::DeliveryRow& row);

// Marks each line of an export that leaves records out. At the end, no gap would show that.
inline constexpr const char* kFilteredMark = "filtered";

template <typename T>
List Describe(const std::vector<T>& items) {
  List list;
  for (const T& item : items) list.emplace_back(Describe(item));
  return list;
}

// Null if the key has no such version.
const client::KeyVersion* FindVersion(const client::Key& key, uint32_t version);

}  // namespace histone::cli

#endif  // HISTONE_CLIENT_CLI_DESCRIBE_H_
