#include "histone/passports.h"

#include "absl/strings/ascii.h"
#include "base/text.h"
#include "client/calls/messages.h"
#include "client/transport/transport.h"
#include "formats/text_file.h"
#include "histone/v1/access.pb.h"

namespace histone::client {
namespace {

// Anything else stays on this machine: it may be a key, or a reply that holds a refresh token too.
Status CheckIsOneToken(std::string_view token, std::string_view what) {
  if (token.empty()) {
    return Error(Reason::kInvalidArgument, "the {} is empty; get a new one from the broker", what);
  }
  if (token.find_first_of("{[\"") == 0) {
    return Error(Reason::kInvalidArgument,
                 "the {} is JSON; give only the token in it, as `jq -r .access_token` prints it",
                 what);
  }
  if (std::ranges::all_of(token, absl::ascii_isgraph)) return OkStatus();
  return Error(Reason::kInvalidArgument,
               "the {} is not one word of ASCII; give it alone, on one line and without `Bearer`",
               what);
}

// `recipient` is null for a call that makes no grant.
StatusOr<PassportGrants> PresentPassport(const Client& client, const PublicKey* recipient,
                                         Proof proof, std::string_view token,
                                         const PassportOptions& options) {
  const bool is_jwt = proof == Proof::kPassportJwt;
  ASSIGN_OR_RETURN(const crypto::Secret text, formats::ParseTextFile(AsBytes(token), "the token"));
  token = Trim(AsText(text.Expose()));
  RETURN_IF_ERROR(CheckIsOneToken(token, is_jwt ? "Passport" : "access token"));

  v1::CreateGrantsFromPassportRequest request;
  if (recipient != nullptr) request.set_recipient(recipient->encoded());
  request.set_validate_only(recipient == nullptr);
  request.set_broker(options.broker);
  request.mutable_datasets()->Add(options.datasets.begin(), options.datasets.end());
  if (options.lifetime) *request.mutable_lifetime() = proto::ToProto(*options.lifetime);
  std::string& sent = is_jwt ? *request.mutable_passport() : *request.mutable_access_token();
  sent.assign(token);
  const auto response = Call<v1::CreateGrantsFromPassportResponse>(
      Operation(client), "AccessService/CreateGrantsFromPassport", request);
  crypto::Wipe(sent);
  RETURN_IF_ERROR(response.status());

  PassportGrants result{.user = FromProto(response->user()),
                        .grants = FromProto(response->grants()),
                        .datasets = {response->datasets().begin(), response->datasets().end()}};
  for (const v1::IgnoredVisa& visa : response->ignored_visas()) {
    result.ignored_visas.push_back(
        {visa.position(), visa.issuer(), visa.type(), visa.value(), visa.reason(), visa.message()});
  }
  return result;
}

}  // namespace

StatusOr<PassportGrants> CreateGrantsFromPassport(const Client& client, const PublicKey& recipient,
                                                  Proof proof, std::string_view token,
                                                  const PassportOptions& options) {
  return PresentPassport(client, &recipient, proof, token, options);
}

StatusOr<PassportGrants> CheckPassport(const Client& client, Proof proof, std::string_view token,
                                       const PassportOptions& options) {
  return PresentPassport(client, nullptr, proof, token, options);
}

}  // namespace histone::client
