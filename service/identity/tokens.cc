#include "service/identity/tokens.h"

#include <algorithm>
#include <climits>
#include <nlohmann/json.hpp>

#include "absl/strings/str_split.h"
#include "base/text.h"

namespace histone::service {
namespace {

constexpr size_t kLongestToken = 48 * kKiB;  // All of a call's headers may have 64 KiB.

Status Refusal(std::string_view fault) {
  return Error(Reason::kUnauthenticated, "the token {}", fault);
}

Status CheckTokenHeader(const jose::Json& header, const TokenIssuer& issuer) {
  if (std::ranges::find(issuer.algorithms, jose::Text(header, "alg")) == issuer.algorithms.end()) {
    return Refusal(
        "uses an algorithm that the server does not allow for its issuer; see --jwt-algorithm");
  }
  if (header.contains("crit")) return Refusal("has critical extensions, which are not supported");
  if (issuer.type.empty() || jose::TypeIn(header) == jose::TypeIn({{"typ", issuer.type}}))
    return OkStatus();
  return Refusal(fmt::format("is of another type; get one whose `typ` is {}", Quoted(issuer.type)));
}

// It has a subject and an audience and is signed with the same keys, but is sent unasked to others.
bool IsLogout(const jose::Json& header, const jose::Json& payload) {
  return jose::TypeIn(header) == "logout+jwt" ||
         jose::Field(payload, "events")
             .contains("http://schemas.openid.net/event/backchannel-logout");
}

StatusOr<Time> TimeOf(const jose::Json& payload, const char* name) {
  StatusOr<Time> time = jose::TimeIn(payload, name);
  if (!time.ok()) return Refusal(MessageOf(time.status()));
  return time;
}

// Dots lead into objects, as in `realm_access.roles`, unless a claim has that very name.
const jose::Json& ClaimAt(const jose::Json& payload, const std::string& path) {
  if (payload.contains(path)) return payload[path];
  const jose::Json* value = &payload;
  for (const std::string& step : std::vector<std::string>(absl::StrSplit(path, '.'))) {
    value = &jose::Field(*value, step.c_str());
  }
  return *value;
}

StatusOr<Identity> IdentityIn(const jose::Json& payload, const TokenIssuer& issuer) {
  const std::string of_issuer = issuer.label.empty() ? "" : "@" + issuer.label;
  if (jose::Text(payload, "sub").empty()) return Refusal("names no subject");
  Identity identity;
  ASSIGN_OR_RETURN(identity.caller, CallerName("jwt" + of_issuer, jose::Text(payload, "sub")));
  if (issuer.groups_claim.empty()) return identity;
  const auto add = [&](const jose::Json& group) {
    StatusOr<std::string> name = CallerName("group" + of_issuer, jose::TextOf(group));
    if (name.ok()) identity.groups.insert(*std::move(name));
  };
  const jose::Json& groups = ClaimAt(payload, issuer.groups_claim);
  if (!groups.is_array()) add(groups);
  if (groups.is_array()) std::for_each(groups.begin(), groups.end(), add);
  return identity;
}

}  // namespace

TokenVerifier::TokenVerifier(const std::vector<TokenIssuer>& issuers, Duration key_refresh) {
  for (const TokenIssuer& issuer : issuers) trusted_.emplace_back(issuer, key_refresh);
}

StatusOr<jose::KeySet> TokenVerifier::KeysFor(Trusted& trusted, const jose::KeyId& id,
                                              MayWait may_wait) {
  auto deadline = IssuerKeys::Clock::now();
  if (trusted.keys.Queue(id) && may_wait()) deadline += KeyFetching().timeout;
  std::optional<jose::KeySet> keys = trusted.keys.Await(id, deadline, /*most_waiting=*/INT_MAX);
  if (keys) return *std::move(keys);
  if (!trusted.issuer.key_file.empty()) return Refusal("is not signed by a key of its issuer");
  return Error(
      Reason::kIssuerUnavailable,
      "the token's key is not known, and its issuer's keys cannot be fetched; try again shortly");
}

StatusOr<TokenVerifier::Claim> TokenVerifier::Verify(std::string_view token, MayWait may_wait) {
  const jose::Json header = jose::HeaderOf(token);
  const jose::Json payload = jose::PayloadOf(token);
  if (!header.is_object()) return Refusal("is not a signed JSON Web Token");
  if (!payload.is_object()) return Refusal("is damaged, and so not signed by its issuer");
  const std::string_view named = jose::Text(payload, "iss");
  const auto trusted = std::ranges::find_if(
      trusted_, [&](const Trusted& each) { return each.issuer.name == named; });
  if (trusted == trusted_.end()) {
    return Refusal(
        fmt::format("has the issuer {}, which is not the server's --jwt-issuer or a --token-issuer",
                    Quoted(named)));
  }
  const TokenIssuer& issuer = trusted->issuer;
  RETURN_IF_ERROR(CheckTokenHeader(header, issuer));
  if (IsLogout(header, payload)) return Refusal("is a logout token; send an access token");

  ASSIGN_OR_RETURN(const jose::KeySet keys, KeysFor(*trusted, jose::KeyIdIn(header), may_wait));
  if (!keys.Signed(token)) return Refusal("is not signed by a key of its issuer");
  if (!jose::IsOrHolds(jose::Field(payload, "aud"), issuer.audience)) {
    return Refusal(fmt::format("is for another audience; get one for {}", Quoted(issuer.audience)));
  }
  // Whoever passes on a user's Passport must not be able to call as that user.
  if (!issuer.passport_audience.empty() &&
      jose::IsOrHolds(jose::Field(payload, "aud"), issuer.passport_audience)) {
    return Refusal(fmt::format("is also for Passports; get one without the audience {}",
                               Quoted(issuer.passport_audience)));
  }
  Claim claim{.keys = &trusted->keys, .keys_digest = keys.digest()};
  ASSIGN_OR_RETURN(claim.identity, IdentityIn(payload, issuer));
  ASSIGN_OR_RETURN(claim.end, TimeOf(payload, "exp"));
  if (payload.contains("nbf")) {
    ASSIGN_OR_RETURN(claim.begin, TimeOf(payload, "nbf"));
  }
  if (jose::Field(payload, "iat").is_number()) RETURN_IF_ERROR(TimeOf(payload, "iat").status());
  return claim;
}

StatusOr<Identity> TokenVerifier::Identify(std::string_view token, Time now, MayWait may_wait) {
  if (token.size() > kLongestToken) {
    return Refusal(fmt::format("is longer than {} bytes", kLongestToken));
  }
  const auto verify = [&] { return Verify(token, may_wait); };
  const auto keys_stand = [](const Claim& known) { return known.keys->Uses(known.keys_digest); };
  ASSIGN_OR_RETURN(Claim claim, verified_.Get(token, verify, keys_stand));
  if (now - jose::kLeeway >= claim.end) {
    return Refusal(fmt::format("expired at {}; get a new one", FormatTime(claim.end)));
  }
  if (now + jose::kLeeway < claim.begin) {
    return Refusal(
        fmt::format("is not valid before {}; check the clocks", FormatTime(claim.begin)));
  }
  return std::move(claim.identity);
}

}  // namespace histone::service
