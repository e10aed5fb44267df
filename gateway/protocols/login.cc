#include "gateway/protocols/login.h"

#include <algorithm>

#include "absl/strings/escaping.h"
#include "base/clock.h"
#include "base/text.h"
#include "gateway/protocols/problems.h"

namespace histone::gateway {
namespace {

using client::PassportGrants;
using client::PublicKey;
using client::RegisteredFile;

// This only chooses how the server checks the token.
client::Proof KindOf(std::string_view token) {
  std::string head;
  const bool is_passport =
      absl::WebSafeBase64Unescape(std::string(token.substr(0, token.find('.'))), &head) &&
      Lowered(head).find("vnd.ga4gh.passport") != std::string::npos;
  return is_passport ? client::Proof::kPassportJwt : client::Proof::kAccessToken;
}

// `key` is null to make no grant.
StatusOr<PassportGrants> Present(const Archive& archive, const Request& request,
                                 const PublicKey* key, std::vector<std::string> datasets) {
  ASSIGN_OR_RETURN(const std::string_view token, TokenIn(request));
  const client::PassportOptions options{.datasets = std::move(datasets)};
  StatusOr<PassportGrants> user =
      key != nullptr
          ? client::CreateGrantsFromPassport(archive.Server(), *key, KindOf(token), token, options)
          : client::CheckPassport(archive.Server(), KindOf(token), token, options);
  // The library has found it to be no token at all.
  if (absl::IsInvalidArgument(user.status()) && client::RequestIdOf(user.status()).empty()) {
    return Refusal(kNoLogin, "the token must be one word of ASCII");
  }
  return user;
}

StatusOr<PublicKey> KeyIn(const Request& request) {
  // samtools can send no header of its own, so the URL may name the key.
  const StatusOr<std::optional<std::string>> in_url = request.Parameter("publicKey");
  RETURN_IF_ERROR(AsBadRequest(in_url.status()));
  std::vector<std::string> given;
  if (*in_url) given.push_back(**in_url);
  for (const char* name : {"x-c4gh-public-key", "htsget-context-public-key"}) {
    if (!request.Header(name).empty()) given.emplace_back(request.Header(name));
  }
  if (given.empty()) {
    return Refusal(kKeyMissing, "send your public key file in base64, as X-C4GH-Public-Key");
  }
  if (given.size() > 1) return Refusal(kKeyConflict, "send your public key only once");
  StatusOr<PublicKey> key = PublicKey::Parse(given.front());
  RETURN_IF_ERROR(AsBadRequest(key.status()));
  return key;
}

// The user's own visas must give the file. That somebody has a grant for `key` is not enough.
StatusOr<std::string> Admit(const Archive& archive, const Request& request, const PublicKey* key,
                            const StatusOr<RegisteredFile>& file) {
  const bool may_be_had =
      file.ok() && !file->datasets.empty() && file->state == client::FileState::kActive;
  ASSIGN_OR_RETURN(const PassportGrants user, may_be_had
                                                  ? Present(archive, request, key, file->datasets)
                                                  : LogIn(archive, request));
  if (!file.ok() && &ProblemOf(file.status()) == &kBusy) return file.status();
  if (!may_be_had || user.datasets.empty()) return Forbidden();
  return user.user.subject;
}

}  // namespace

StatusOr<std::string_view> TokenIn(const Request& request) {
  constexpr std::string_view kScheme = "bearer ";
  const std::string_view header = request.Header("authorization");
  if (!Lowered(header.substr(0, kScheme.size())).starts_with(kScheme)) {
    return Refusal(kNoLogin, "send a Passport or an access token, as Authorization: Bearer TOKEN");
  }
  return Trim(header.substr(kScheme.size()));
}

StatusOr<PassportGrants> LogIn(const Archive& archive, const Request& request,
                               std::vector<std::string> datasets) {
  return Present(archive, request, nullptr, std::move(datasets));
}

StatusOr<std::string> LogInFor(const Archive& archive, const Request& request,
                               const StatusOr<RegisteredFile>& file) {
  return Admit(archive, request, nullptr, file);
}

StatusOr<LiveLink> LinkFor(const Archive& archive, const Request& request,
                           const StatusOr<RegisteredFile>& file) {
  ASSIGN_OR_RETURN(const PublicKey key, KeyIn(request));
  ASSIGN_OR_RETURN(const std::string user, Admit(archive, request, &key, file));
  ASSIGN_OR_RETURN(client::Link link,
                   client::CreateLink(archive.Server().OnBehalfOf(user), file->id, key,
                                      Now() + std::chrono::hours(1)));
  return LiveLink::Check(archive, std::move(link.token));
}

}  // namespace histone::gateway
