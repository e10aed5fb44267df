#include "service/access/rights.h"

#include <algorithm>
#include <array>
#include <utility>

#include "absl/strings/ascii.h"
#include "base/text.h"

namespace histone::service {
namespace {

using namespace may;  // NOLINT(google-build-using-namespace): the table below is about them.

constexpr Permissions kEverything = ~Permissions{0};
constexpr Permissions kStoreWide = kEraseFiles | kSeeRoles | kVerifyAudit | kBackUp | kAdminister;

// The kinds of scope that a role can have, besides `*`.
enum Scopes : uint8_t { kKeyScopes = 1, kDatasetScopes = 2, kBothScopes = 3 };

struct Role {
  std::string_view name;
  uint8_t scopes;
  Permissions permissions;
};

constexpr Permissions kLook = kSeeKeys | kSeeFiles;
constexpr Permissions kCheck = kLook | kInspect | kVerify | kRecordChecks;
constexpr std::string_view kAccessControlRole = "access-control";
constexpr std::string_view kDownloadRole = "download";

// docs/security.md explains each.
constexpr std::array<Role, 14> kRoles = {{
    {kAdminRole, 0, kEverything},
    {"operator", kKeyScopes, kSeeKeys | kManageKeys | kBackUp},
    {"backup", 0, kBackUp | kVerifyAudit},
    {"ingest", kKeyScopes, kCheck | kMoveFrom | kWriteTo | kRegisterFiles},
    {"checker", kKeyScopes, kCheck},
    {kAccessControlRole, kBothScopes, kLook | kSeeGrants | kManageGrants | kSeeAudit},
    {kDownloadRole, kBothScopes, kLook | kInspect | kRewrapToGranted},
    {"passport", kDatasetScopes, kGrantFromPassport},
    {"auditor", kBothScopes, kLook | kSeeGrants | kSeeAudit | kSeeRoles | kVerifyAudit},
    {"plaintext-reader", kBothScopes, kLook | kInspect | kVerify | kReadPlaintext},
    {"data-key-reader", kBothScopes, kLook | kInspect | kReadDataKeys},
    {"rewrap-any", kBothScopes, kLook | kInspect | kRewrapToGranted | kRewrapToAnyone},
    {"sender", kKeyScopes, kSeeKeys | kSendAs},
    // Its marks hold under every key, so a narrower scope would not confine it.
    {"eraser", 0, kLook | kEraseFiles},
}};

const Role* RoleNamed(std::string_view name) {
  const auto* const found = std::ranges::find(kRoles, name, &Role::name);
  return found != kRoles.end() ? found : nullptr;
}

bool CanHave(const Role& role, std::string_view scope) {
  return scope == kEveryKey ||
         (role.scopes & (scope.starts_with(kDatasetScope) ? kDatasetScopes : kKeyScopes)) != 0;
}

Permissions PermissionsOf(const v1::RoleBinding& binding) {
  const Role* const role = RoleNamed(binding.role());
  if (role == nullptr || !CanHave(*role, binding.scope())) return 0;
  return role->permissions & (binding.scope() == kEveryKey ? kEverything : ~kStoreWide);
}

std::string RolesWith(Permissions any) {
  std::string names;
  for (const Role& role : kRoles) {
    if ((role.permissions & any) != 0) names.append(names.empty() ? "" : ", ").append(role.name);
  }
  return names;
}

bool CoversKey(std::string_view scope, std::string_view key) {
  return !scope.starts_with(kDatasetScope) && FitsPattern(scope, key);
}

bool CoversDataset(std::string_view scope, std::string_view id) {
  return scope == kEveryKey ||
         (scope.starts_with(kDatasetScope) && FitsPattern(scope.substr(kDatasetScope.size()), id));
}

// Whether `download` in one scope could use a grant that `access-control` makes in the other. On a
// key it uses every dataset's grants, and any dataset may come to hold a file of that key. On a
// dataset it uses no key's grants.
bool UsesGrantsOf(std::string_view download, std::string_view control) {
  if (control == kEveryKey) return true;
  const bool on_datasets = download.starts_with(kDatasetScope);
  if (on_datasets != control.starts_with(kDatasetScope)) return !on_datasets;
  return FitsPattern(download, control) || FitsPattern(control, download);
}

std::vector<const v1::RoleBinding*> WithRole(std::span<const v1::RoleBinding> bindings,
                                             std::string_view role) {
  std::vector<const v1::RoleBinding*> found;
  for (const v1::RoleBinding& binding : bindings) {
    if (binding.role() == role) found.push_back(&binding);
  }
  return found;
}

std::string DescribeClash(const v1::RoleBinding& download, const v1::RoleBinding& control) {
  return fmt::format(
      "with download on {} and access-control on {}, a caller could grant files to itself. Give "
      "the two roles to separate callers, or use rewrap-any for a service that decides access "
      "itself",
      Quoted(download.scope()), Quoted(control.scope()));
}

Status CheckId(std::string_view id, std::string_view kind) {
  constexpr size_t kLongest = 1024;
  if (!id.empty() && id.size() <= kLongest && Trim(id) == id && Printable(id) == id)
    return OkStatus();
  return Error(Reason::kInvalidArgument,
               "{} is not a {} id; use 1 to {} bytes of UTF-8, with no control character and no "
               "space at either end",
               Quoted(id), kind, kLongest);
}

bool IsKeyName(std::string_view name) {
  constexpr size_t kLongest = 128;
  return !name.empty() && name.size() <= kLongest && absl::ascii_isalnum(name.front()) &&
         std::ranges::all_of(name, [](char c) {
           return absl::ascii_isalnum(c) || std::string_view("._-/").find(c) != std::string::npos;
         });
}

}  // namespace

Status CheckKeyName(std::string_view name) {
  if (IsKeyName(name)) return OkStatus();
  return Error(Reason::kInvalidArgument,
               "{} is not a key name; use up to 128 letters, digits and ._-/, starting with a "
               "letter or digit",
               Quoted(name));
}

Status CheckFileId(std::string_view id) { return CheckId(id, "file"); }

Status CheckDatasetId(std::string_view id) { return CheckId(id, "dataset"); }

Status CheckRoleAndScope(std::string_view role, std::string_view scope) {
  const Role* const known = RoleNamed(role);
  if (known == nullptr) {
    return Error(Reason::kInvalidArgument, "there is no role {}; use one of {}", Quoted(role),
                 RolesWith(kEverything));
  }
  if (scope == kEveryKey) return OkStatus();
  if (known->scopes == 0) {
    return Error(Reason::kInvalidArgument,
                 "the {} role cannot be limited to some keys; give it the scope *{}", role,
                 role == kAdminRole ? ", or use narrower roles" : "");
  }
  if (!CanHave(*known, scope)) {
    return Error(Reason::kInvalidArgument, "the role {} works on {}, or * for all", role,
                 known->scopes == kKeyScopes ? "keys; give it a key name, a prefix followed by *"
                                             : "datasets; give it dataset:ID, dataset:PREFIX*");
  }
  if (scope.starts_with(kDatasetScope)) return CheckDatasetId(scope.substr(kDatasetScope.size()));
  if (IsKeyName(scope.substr(0, scope.size() - (scope.ends_with('*') ? 1 : 0)))) return OkStatus();
  return Error(
      Reason::kInvalidArgument,
      "{} is not a scope; use a key name, a prefix followed by *, dataset:ID, or * for all",
      Quoted(scope));
}

bool IsIssuerLabel(std::string_view label) {
  constexpr size_t kLongest = 32;
  return !label.empty() && label.size() <= kLongest && std::ranges::all_of(label, [](char c) {
    return absl::ascii_islower(c) || absl::ascii_isdigit(c) || c == '-';
  });
}

Status CheckBinding(const v1::RoleBinding& binding) {
  constexpr size_t kLongest = 2048;
  const std::string& caller = binding.caller();
  const std::string_view prefix = std::string_view(caller).substr(0, caller.find(':'));
  const std::string_view kind = prefix.substr(0, prefix.find('@'));
  const bool is_of_token = (kind == "jwt" || kind == "group") &&
                           (kind == prefix || IsIssuerLabel(prefix.substr(kind.size() + 1)));
  const bool has_kind = prefix != caller && (prefix == "cert" || is_of_token);
  if (!has_kind || caller.find(':') + 1 == caller.size() || caller.size() > kLongest ||
      Printable(caller) != caller) {
    return Error(Reason::kInvalidArgument,
                 "{} is not a caller; write cert: and a certificate's URI or DNS name, or jwt: and "
                 "a token's subject, as `histone whoami` shows, or group: and a group of a token",
                 Quoted(caller));
  }
  return CheckRoleAndScope(binding.role(), binding.scope());
}

Status CheckSeparation(const v1::RoleBinding& added, std::span<const v1::RoleBinding> others) {
  const bool is_download = added.role() == kDownloadRole;
  if (!is_download && added.role() != kAccessControlRole) return OkStatus();
  for (const v1::RoleBinding* other :
       WithRole(others, is_download ? kAccessControlRole : kDownloadRole)) {
    const v1::RoleBinding& download = is_download ? added : *other;
    const v1::RoleBinding& control = is_download ? *other : added;
    if (other->caller() == added.caller() && UsesGrantsOf(download.scope(), control.scope())) {
      return Error(Reason::kInvalidArgument, "{} cannot have both roles: {}",
                   Quoted(added.caller()), DescribeClash(download, control));
    }
  }
  return OkStatus();
}

v1::RoleBinding ImpliedBinding(std::string caller, std::string role) {
  v1::RoleBinding binding;
  binding.set_caller(std::move(caller));
  binding.set_role(std::move(role));
  binding.set_scope(std::string(kEveryKey));
  binding.set_from_settings(true);
  return binding;
}

Rights Rights::OfServer() {
  return {"server", {ImpliedBinding("server", std::string(kAdminRole))}};
}

Rights::Rights(std::string caller, std::vector<v1::RoleBinding> bindings)
    : caller_(std::move(caller)), bindings_(std::move(bindings)) {
  const auto controls = WithRole(bindings_, kAccessControlRole);
  for (const v1::RoleBinding& binding : bindings_) {
    Permissions& given = permissions_.emplace_back(PermissionsOf(binding));
    if (binding.role() != kDownloadRole) continue;
    const auto clash = std::ranges::find_if(controls, [&](const v1::RoleBinding* control) {
      return UsesGrantsOf(binding.scope(), control->scope());
    });
    if (clash == controls.end()) continue;
    // This half gives way, so that the caller can still revoke grants.
    given &= ~kRewrapToGranted;
    clash_ = DescribeClash(binding, **clash);
  }
}

std::string Rights::Advice(Permissions any) const {
  if (clash_.empty() || (any & kRewrapToGranted) == 0) return RolesWith(any);
  return fmt::format("{}. Its role download is suspended: {}", RolesWith(any), clash_);
}

bool Rights::InSomeScope(Permissions any, absl::FunctionRef<bool(std::string_view)> fits) const {
  for (size_t i = 0; i < bindings_.size(); ++i) {
    if ((permissions_[i] & any) != 0 && fits(bindings_[i].scope())) return true;
  }
  return false;
}

bool Rights::On(std::string_view key, Permissions any) const {
  return InSomeScope(any, [&](std::string_view scope) { return CoversKey(scope, key); });
}

bool Rights::OnSomeKey(Permissions any) const {
  return InSomeScope(any, [](std::string_view scope) { return !scope.starts_with(kDatasetScope); });
}

bool Rights::OnDataset(std::string_view id, Permissions any) const {
  return InSomeScope(any, [&](std::string_view scope) { return CoversDataset(scope, id); });
}

bool Rights::OnSomeDataset(Permissions any) const {
  return InSomeScope(any, [](std::string_view scope) {
    return scope == kEveryKey || scope.starts_with(kDatasetScope);
  });
}

bool Rights::OnFile(const FilePlace& place, Permissions any) const {
  return (!place.key.empty() && On(place.key, any)) ||
         std::ranges::any_of(place.datasets,
                             [&](const std::string& id) { return OnDataset(id, any); });
}

FilePlace Rights::Within(FilePlace place, Permissions any) const {
  if (On(place.key, any)) return place;
  place.key.clear();
  std::erase_if(place.datasets, [&](const std::string& id) { return !OnDataset(id, any); });
  return place;
}

bool Rights::Anywhere(Permissions any) const {
  return std::ranges::any_of(permissions_, [&](Permissions held) { return (held & any) != 0; });
}

Status Rights::Require(std::string_view key, Permissions any) const {
  RETURN_IF_ERROR(CheckKeyName(key));
  if (On(key, any)) return OkStatus();
  return Error(Reason::kNotAllowed,
               "{} is not allowed to do this with key {}; it needs one of these roles on it: {}",
               Quoted(caller_), Quoted(key), Advice(any));
}

Status Rights::RequireOnDataset(std::string_view id, Permissions any) const {
  RETURN_IF_ERROR(CheckDatasetId(id));
  if (OnDataset(id, any)) return OkStatus();
  return Error(Reason::kNotAllowed,
               "{} is not allowed to do this with dataset {}; it needs one of these roles with the "
               "scope {}: {}",
               Quoted(caller_), Quoted(id), Quoted(std::string(kDatasetScope).append(id)),
               Advice(any));
}

Status Rights::RequireOnFile(const FilePlace& place, Permissions any) const {
  if (OnFile(place, any)) return OkStatus();
  if (!OnSomeDataset(any)) return Require(place.key, any);
  return Error(Reason::kNotAllowed,
               "{} is not allowed to do this with this file; it needs one of these roles on the "
               "file's key or on a dataset that holds it: {}",
               Quoted(caller_), Advice(any));
}

Status Rights::RequireAnywhere(Permissions any) const {
  if (Anywhere(any)) return OkStatus();
  return Error(Reason::kNotAllowed,
               "{} is not allowed to do this; it needs one of these roles{}: {}", Quoted(caller_),
               (any & ~kStoreWide) == 0 ? " with the scope *" : "", Advice(any));
}

}  // namespace histone::service
