#ifndef HISTONE_SERVICE_ACCESS_RIGHTS_H_
#define HISTONE_SERVICE_ACCESS_RIGHTS_H_

#include <cstdint>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "absl/functional/function_ref.h"
#include "base/error.h"
#include "histone/v1/access.pb.h"

namespace histone::service {

// A set of permissions, as bits.
using Permissions = uint32_t;

namespace may {

// On the keys and datasets in a binding's scope.
inline constexpr Permissions kSeeKeys = 1U << 0;
inline constexpr Permissions kManageKeys = 1U << 1;
inline constexpr Permissions kInspect = 1U << 2;
inline constexpr Permissions kVerify = 1U << 3;
// Move the files that a key opens to other stored keys.
inline constexpr Permissions kMoveFrom = 1U << 4;
// Name a key as a reader of what is written.
inline constexpr Permissions kWriteTo = 1U << 5;
inline constexpr Permissions kRewrapToGranted = 1U << 6;
inline constexpr Permissions kRewrapToAnyone = 1U << 7;
inline constexpr Permissions kReadPlaintext = 1U << 8;
inline constexpr Permissions kReadDataKeys = 1U << 9;
inline constexpr Permissions kSendAs = 1U << 10;
inline constexpr Permissions kSeeGrants = 1U << 11;
inline constexpr Permissions kManageGrants = 1U << 12;
inline constexpr Permissions kSeeAudit = 1U << 13;

inline constexpr Permissions kSeeFiles = 1U << 14;
inline constexpr Permissions kRegisterFiles = 1U << 15;
inline constexpr Permissions kGrantFromPassport = 1U << 16;
// Say whether a stored body is sound, which stops or resumes its deliveries.
inline constexpr Permissions kRecordChecks = 1U << 17;

// On the whole store; they count only in a binding whose scope is `*`.
inline constexpr Permissions kEraseFiles = 1U << 18;
inline constexpr Permissions kSeeRoles = 1U << 19;
inline constexpr Permissions kVerifyAudit = 1U << 20;
inline constexpr Permissions kBackUp = 1U << 21;
// Bind roles, change the master key, prune, accept a break in the audit log. Each can lead to all
// the rest.
inline constexpr Permissions kAdminister = 1U << 22;

// Each of these is a way to the content.
inline constexpr Permissions kLearnContent = kRewrapToAnyone | kReadPlaintext | kReadDataKeys;

}  // namespace may

inline constexpr std::string_view kAdminRole = "admin";
inline constexpr std::string_view kEveryKey = "*";
// Starts a scope that is made of datasets. No key's name has a colon.
inline constexpr std::string_view kDatasetScope = "dataset:";

// Where a file lies. A role or a grant applies to it if it is on the key or on any of the datasets.
struct FilePlace {
  auto operator<=>(const FilePlace&) const = default;

  std::string key;
  std::vector<std::string> datasets;
};

Status CheckKeyName(std::string_view name);
Status CheckFileId(std::string_view id);
Status CheckDatasetId(std::string_view id);
// Whether it can be the NAME in `jwt@NAME:`.
bool IsIssuerLabel(std::string_view label);
Status CheckRoleAndScope(std::string_view role, std::string_view scope);
Status CheckBinding(const v1::RoleBinding& binding);
// Refuses a binding that, with one of `others`, would let its caller use grants of its own making.
Status CheckSeparation(const v1::RoleBinding& added, std::span<const v1::RoleBinding> others);

// The binding that gives `caller` a role on every key because of how it connects.
v1::RoleBinding ImpliedBinding(std::string caller, std::string role);

// Who a caller is and what it may do. With no bindings, nothing. A `download` binding that could
// use the caller's own grants passes no file on, wherever the two bindings come from.
class Rights {
 public:
  // For what the server does by itself.
  static Rights OfServer();

  Rights(std::string caller, std::vector<v1::RoleBinding> bindings);

  const std::string& caller() const { return caller_; }
  const std::vector<v1::RoleBinding>& bindings() const { return bindings_; }

  // Whether it holds at least one of `any` on the key, which need not exist; on every key; or
  // anywhere.
  bool On(std::string_view key, Permissions any) const;
  bool OnEveryKey(Permissions any) const { return On(kEveryKey, any); }
  bool Anywhere(Permissions any) const;
  // The same for some key, a dataset, some dataset, and a file.
  bool OnSomeKey(Permissions any) const;
  bool OnDataset(std::string_view id, Permissions any) const;
  bool OnSomeDataset(Permissions any) const;
  bool OnFile(const FilePlace& place, Permissions any) const;
  // As much of `place` as the caller reaches with one of `any`: all of it through the key, or else
  // no key and only the datasets in its scope. Only the grants there are the caller's to use.
  FilePlace Within(FilePlace place, Permissions any) const;

  // The refusal is the same whether or not the key or dataset exists.
  Status Require(std::string_view key, Permissions any) const;
  Status RequireOnDataset(std::string_view id, Permissions any) const;
  Status RequireOnFile(const FilePlace& place, Permissions any) const;
  Status RequireAnywhere(Permissions any) const;

 private:
  bool InSomeScope(Permissions any, absl::FunctionRef<bool(std::string_view)> fits) const;
  // For a refusal: the roles that give one of `any`, and why one that the caller has does not.
  std::string Advice(Permissions any) const;

  std::string caller_;
  std::vector<v1::RoleBinding> bindings_;
  // What each binding gives.
  std::vector<Permissions> permissions_;
  // Why a `download` binding is suspended; empty if none is.
  std::string clash_;
};

}  // namespace histone::service

#endif  // HISTONE_SERVICE_ACCESS_RIGHTS_H_
