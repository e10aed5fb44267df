#ifndef HISTONE_CLIENT_CALLS_MESSAGES_H_
#define HISTONE_CLIENT_CALLS_MESSAGES_H_

#include <string>
#include <vector>

#include "histone/access.h"
#include "histone/audit.h"
#include "histone/datasets.h"
#include "histone/keys.h"
#include "histone/types.h"
#include "histone/v1/common.pb.h"
#include "proto/convert.h"

namespace histone::v1 {
class AuditBreak;
class AuditRecipient;
class AuditRecord;
class Checksums;
class Dataset;
class Grant;
class Key;
class PassportUser;
class RegisteredFile;
class RoleBinding;
}  // namespace histone::v1

// Between the public types that several operations share and their messages.
namespace histone::client {

v1::OpenOptions ToProto(const OpenOptions& open);
v1::Readers ToProto(const Readers& readers);
proto::RangeList ToProto(const std::vector<ByteRange>& ranges);
v1::Checksums ToProto(const Checksums& checksums);

inline Bytes FromProto(const std::string& bytes) { return {bytes.begin(), bytes.end()}; }
ByteRange FromProto(const v1::ByteRange& range);
KeyVersionRef FromProto(const v1::KeyVersionRef& key);
FileInfo FromProto(const v1::FileInfo& info);
Checksums FromProto(const v1::Checksums& checksums);
RegisteredFile FromProto(const v1::RegisteredFile& file);
Dataset FromProto(const v1::Dataset& dataset);
PassportUser FromProto(const v1::PassportUser& user);
Key FromProto(const v1::Key& key);
Grant FromProto(const v1::Grant& grant);
RoleBinding FromProto(const v1::RoleBinding& binding);
AuditBreak FromProto(const v1::AuditBreak& found);
AuditRecipient FromProto(const v1::AuditRecipient& recipient);
AuditRecord FromProto(const v1::AuditRecord& record);

// A newer server may send a value past the `last` that is known here.
template <typename Enum>
Enum KnownOrZero(auto value, Enum last) {
  return static_cast<uint32_t>(value) <= static_cast<uint32_t>(last) ? static_cast<Enum>(value)
                                                                     : Enum();
}

template <typename Item>
auto FromProto(const google::protobuf::RepeatedPtrField<Item>& items) {
  std::vector<decltype(FromProto(items[0]))> plain;
  plain.reserve(items.size());
  for (const Item& item : items) plain.push_back(FromProto(item));
  return plain;
}

}  // namespace histone::client

#endif  // HISTONE_CLIENT_CALLS_MESSAGES_H_
