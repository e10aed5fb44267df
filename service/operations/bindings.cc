#include "service/operations/bindings.h"

#include <algorithm>

#include "base/text.h"
#include "service/operations/paging.h"

namespace histone::service {
namespace {

// Only the three fields that a caller may set.
StatusOr<v1::RoleBinding> BindingIn(const Context& context, const v1::RoleBinding& given) {
  RETURN_IF_ERROR(CheckBinding(given));
  v1::RoleBinding binding;
  binding.set_caller(given.caller());
  binding.set_role(given.role());
  binding.set_scope(given.scope());
  context.audit.event.set_detail(
      fmt::format("{} as {} on {}", binding.caller(), binding.role(), binding.scope()));
  return binding;
}

void PutBinding(const v1::RoleBinding& binding, bool removed, Change& change) {
  store::v1::BindingRecord& record = *change.records.emplace_back().mutable_binding();
  *record.mutable_binding() = binding;
  record.set_removed(removed);
}

}  // namespace

StatusOr<v1::CreateRoleBindingResponse> CreateRoleBinding(
    const Context& context, const v1::CreateRoleBindingRequest& request) {
  v1::CreateRoleBindingResponse response;
  ASSIGN_OR_RETURN(*response.mutable_binding(), BindingIn(context, request.binding()));
  const v1::RoleBinding& binding = response.binding();
  RETURN_IF_ERROR(CheckSeparation(binding, context.settings_bindings));
  RETURN_IF_ERROR(context.Commit([&](Change& change) -> Status {
    RETURN_IF_ERROR(CheckSeparation(binding, change.catalog.BindingsOf(binding.caller())));
    PutBinding(binding, false, change);
    return OkStatus();
  }));
  return response;
}

StatusOr<v1::ListRoleBindingsResponse> ListRoleBindings(
    const Context& context, const v1::ListRoleBindingsRequest& request) {
  Catalog::ByName<v1::RoleBinding> all = context.state.ledger.Read()->bindings();
  for (const v1::RoleBinding& binding : context.settings_bindings) {
    all[IdOf(binding) + "\tsettings"] = binding;
  }
  v1::ListRoleBindingsResponse response;
  ASSIGN_OR_RETURN(*response.mutable_next_page_token(),
                   FillPage(request, all, [&](const v1::RoleBinding& binding) {
                     *response.add_bindings() = binding;
                     return true;
                   }));
  return response;
}

StatusOr<v1::DeleteRoleBindingResponse> DeleteRoleBinding(
    const Context& context, const v1::DeleteRoleBindingRequest& request) {
  ASSIGN_OR_RETURN(const v1::RoleBinding binding, BindingIn(context, request.binding()));
  const std::string id = IdOf(binding);
  // Success must mean that the caller has lost the role.
  if (std::ranges::any_of(context.settings_bindings,
                          [&](const v1::RoleBinding& each) { return IdOf(each) == id; })) {
    return Error(Reason::kInvalidArgument,
                 "this binding comes from the server's settings; remove it there and restart");
  }
  RETURN_IF_ERROR(context.Commit([&](Change& change) {
    if (!change.catalog.bindings().contains(id)) {
      return Error(Reason::kNotFound,
                   "{} has no role {} with the scope {}; `histone role list` shows the bindings",
                   Quoted(binding.caller()), binding.role(), binding.scope());
    }
    PutBinding(binding, true, change);
    return OkStatus();
  }));
  return v1::DeleteRoleBindingResponse();
}

StatusOr<v1::GetCallerResponse> GetCaller(const Context& context,
                                          const v1::GetCallerRequest& /*request*/) {
  v1::GetCallerResponse response;
  response.set_caller(context.rights.caller());
  response.mutable_bindings()->Add(context.rights.bindings().begin(),
                                   context.rights.bindings().end());
  return response;
}

}  // namespace histone::service
