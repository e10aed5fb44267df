#include "histone/access.h"

#include "client/calls/messages.h"
#include "client/calls/pages.h"
#include "histone/v1/access.pb.h"

namespace histone::client {
namespace {

template <typename Request>
Request BindingRequest(const RoleBinding& binding) {
  Request request;
  request.mutable_binding()->set_caller(binding.caller);
  request.mutable_binding()->set_role(binding.role);
  request.mutable_binding()->set_scope(binding.scope);
  return request;
}

StatusOr<RevokedGrants> Revoke(const Client& client, const v1::RevokeGrantRequest& request) {
  ASSIGN_OR_RETURN(
      const auto response,
      Call<v1::RevokeGrantResponse>(Operation(client), "AccessService/RevokeGrant", request));
  return RevokedGrants{FromProto(response.grants()), FromProto(response.still_covering())};
}

// `request` names the files and the recipient.
StatusOr<Grant> Create(const Client& client, v1::CreateGrantRequest request,
                       std::optional<Time> expire_time, const CreateGrantOptions& options) {
  if (expire_time) *request.mutable_expire_time() = proto::ToProto(*expire_time);
  request.set_person(options.person);
  request.set_label(options.label);
  request.set_reference(options.reference);
  ASSIGN_OR_RETURN(
      const auto response,
      Call<v1::CreateGrantResponse>(Operation(client), "AccessService/CreateGrant", request));
  return FromProto(response.grant());
}

}  // namespace

PassportUser FromProto(const v1::PassportUser& user) { return {user.issuer(), user.subject()}; }

Grant FromProto(const v1::Grant& grant) {
  Grant plain{
      .id = grant.id(),
      .key = grant.key(),
      .recipient = FromProto(grant.recipient()),
      .label = grant.label(),
      .reference = grant.reference(),
      .create_time = proto::FromProto(grant.create_time()),
      .creator = grant.creator(),
      .expire_time = grant.has_expire_time() ? proto::FromProto(grant.expire_time()) : Time::max(),
      .dataset = grant.dataset(),
      .to_key = grant.to_key(),
      .person = grant.person()};
  if (grant.has_passport_user()) plain.passport_user = FromProto(grant.passport_user());
  if (grant.has_revoke_time()) plain.revoke_time = proto::FromProto(grant.revoke_time());
  return plain;
}

RoleBinding FromProto(const v1::RoleBinding& binding) {
  return {binding.caller(), binding.role(), binding.scope(), binding.from_settings()};
}

StatusOr<Grant> CreateGrant(const Client& client, std::string_view key, const PublicKey& recipient,
                            Time expire_time, const CreateGrantOptions& options) {
  v1::CreateGrantRequest request;
  request.set_key(std::string(key));
  request.set_recipient(recipient.encoded());
  return Create(client, std::move(request), expire_time, options);
}

StatusOr<Grant> CreateDatasetGrant(const Client& client, std::string_view dataset,
                                   const PublicKey& recipient, Time expire_time,
                                   const CreateGrantOptions& options) {
  v1::CreateGrantRequest request;
  request.set_dataset(std::string(dataset));
  request.set_recipient(recipient.encoded());
  return Create(client, std::move(request), expire_time, options);
}

StatusOr<Grant> CreateGrantToKey(const Client& client, const KeyRoute& route,
                                 const CreateGrantOptions& options) {
  v1::CreateGrantRequest request;
  request.set_key(route.key);
  request.set_dataset(route.dataset);
  request.set_to_key(route.to_key);
  return Create(client, std::move(request), route.expire_time, options);
}

Status ListGrants(const Client& client, const ListGrantsOptions& options,
                  const std::function<Status(const Grant&)>& take) {
  v1::ListGrantsRequest request;
  request.set_key(options.key);
  if (options.recipient) request.set_recipient(options.recipient->encoded());
  request.set_to_key(options.to_key);
  request.set_reference(options.reference);
  request.set_dataset(options.dataset);
  request.set_include_ended(options.include_ended);
  return ListEach(Operation(client), "AccessService/ListGrants", request,
                  &v1::ListGrantsResponse::grants, take);
}

StatusOr<std::vector<Grant>> ListGrants(const Client& client, const ListGrantsOptions& options) {
  return Collect<Grant>([&](const auto& take) { return ListGrants(client, options, take); });
}

StatusOr<RevokedGrants> RevokeGrant(const Client& client, std::string_view id) {
  v1::RevokeGrantRequest request;
  request.set_id(std::string(id));
  return Revoke(client, request);
}

StatusOr<RevokedGrants> RevokeMatchingGrants(const Client& client,
                                             const RevokeMatchingGrantsOptions& options) {
  v1::RevokeGrantRequest request;
  request.set_key(options.key);
  request.set_dataset(options.dataset);
  if (options.recipient) request.set_recipient(options.recipient->encoded());
  request.set_to_key(options.to_key);
  request.set_reference(options.reference);
  return Revoke(client, request);
}

StatusOr<uint64_t> PruneGrants(const Client& client, Time before) {
  v1::PruneGrantsRequest request;
  *request.mutable_before() = proto::ToProto(before);
  ASSIGN_OR_RETURN(
      const auto response,
      Call<v1::PruneGrantsResponse>(Operation(client), "AccessService/PruneGrants", request));
  return response.pruned_count();
}

StatusOr<RoleBinding> CreateRoleBinding(const Client& client, const RoleBinding& binding) {
  const auto request = BindingRequest<v1::CreateRoleBindingRequest>(binding);
  ASSIGN_OR_RETURN(const auto response,
                   Call<v1::CreateRoleBindingResponse>(Operation(client),
                                                       "AccessService/CreateRoleBinding", request));
  return FromProto(response.binding());
}

Status DeleteRoleBinding(const Client& client, const RoleBinding& binding) {
  v1::DeleteRoleBindingResponse response;
  return CallInto(Operation(client), "AccessService/DeleteRoleBinding",
                  BindingRequest<v1::DeleteRoleBindingRequest>(binding), response);
}

StatusOr<std::vector<RoleBinding>> ListRoleBindings(const Client& client) {
  return Collect<RoleBinding>([&](const auto& take) {
    return ListEach(Operation(client), "AccessService/ListRoleBindings",
                    v1::ListRoleBindingsRequest(), &v1::ListRoleBindingsResponse::bindings, take);
  });
}

StatusOr<Caller> GetCaller(const Client& client) {
  ASSIGN_OR_RETURN(const auto response,
                   Call<v1::GetCallerResponse>(Operation(client), "AccessService/GetCaller",
                                               v1::GetCallerRequest()));
  return Caller{response.caller(), FromProto(response.bindings())};
}

}  // namespace histone::client
