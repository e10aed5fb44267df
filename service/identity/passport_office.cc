#include "service/identity/passport_office.h"

#include <algorithm>
#include <nlohmann/json.hpp>

#include "absl/strings/ascii.h"
#include "base/text.h"
#include "service/telemetry/log.h"

namespace histone::service {
namespace {

constexpr std::string_view kPassportType = "vnd.ga4gh.passport+jwt";
constexpr const char* kVisaList = "ga4gh_passport_v1";
constexpr size_t kLongestAccessToken = 16 * kKiB;
constexpr int kMostFetchesForRequest = 10;
// So that one broker that hangs cannot hold all of the server's threads.
constexpr int kMostUserinfoCalls = 64;

template <typename... Args>
Status BadPassport(fmt::format_string<Args...> format, Args&&... args) {
  return Error(Reason::kBadPassport, format, std::forward<Args>(args)...);
}

// The cause can name hosts and files of the server, so it is only logged.
Status BrokerUnavailable(const Broker& broker, std::string_view what) {
  return Error(Reason::kIssuerUnavailable,
               "the server cannot get {} from the broker {}; try again shortly, or see its log",
               what, Quoted(broker.name));
}

// Room for the most visas of the greatest size, encoded once more.
size_t LargestPassport(const PassportTrust& trust) {
  return trust.max_visas * kLongestVisa * 4 / 3 + 64 * kKiB;
}

// A visa names no audience, and can outlive its revocation by a year.
Status CheckIsNoVisa(const jose::Json& header, const jose::Json& payload) {
  if (!payload.contains("ga4gh_visa_v1") && jose::TypeIn(header) != "vnd.ga4gh.visa+jwt") {
    return OkStatus();
  }
  return BadPassport(
      "this is a lone visa, which does not show that its holder is here now; give the Passport or "
      "the access token that the broker issued");
}

// Only explains a refusal, so the claims need not be genuine. NIH RAS's userinfo reply has a
// whole Passport in a claim of its own.
Status CheckIsNotFromRas(const jose::Json& claims) {
  const jose::Json& visas = jose::Field(claims, kVisaList);
  const auto is_ras = [](const jose::Json& visa) {
    return IsRasVisa(jose::PayloadOf(jose::TextOf(visa)));
  };
  if (claims.contains("passport_jwt_v11") ||
      (visas.is_array() && std::any_of(visas.begin(), visas.end(), is_ras))) {
    return BadPassport("the Passport {}", kRasIsUnsupported);
  }
  return OkStatus();
}

Status CheckAudience(const Broker& broker, const jose::Json& payload, std::string_view what) {
  if (broker.audience.empty() || jose::IsOrHolds(jose::Field(payload, "aud"), broker.audience)) {
    return OkStatus();
  }
  return BadPassport("{} is not a JWT for this server; get one with the audience {}", what,
                     Quoted(broker.audience));
}

// Only RFC 6750's characters, so that the broker cannot read less of the token than we did.
bool IsBearerToken(std::string_view token) {
  return !token.empty() && token.size() <= kLongestAccessToken &&
         std::ranges::all_of(token, [](char letter) {
           return absl::ascii_isalnum(letter) ||
                  std::string_view("-._~+/=").find(letter) != std::string_view::npos;
         });
}

}  // namespace

PassportOffice::PassportOffice(PassportTrust trust) : trust_(std::move(trust)) {
  for (const Broker& broker : trust_.brokers) {
    if (broker.has_keys()) keys_.try_emplace(&broker, broker, trust_);
    userinfo_.try_emplace(&broker, net::HttpOptions{broker.ca_file, trust_.proxy, trust_.timeout});
  }
  for (const VisaIssuer& issuer : trust_.issuers) keys_.try_emplace(&issuer, issuer, trust_);
}

StatusOr<Passport> PassportOffice::FromJwt(std::string_view token, std::string_view broker) {
  constexpr std::string_view kWhat = "the Passport";
  if (token.size() > LargestPassport(trust_)) {
    return LimitExceeded("the Passport's size", "max-visas", trust_.max_visas);
  }
  const jose::Json header = jose::HeaderOf(token);
  const jose::Json payload = jose::PayloadOf(token);
  if (!header.is_object() || !payload.is_object()) {
    return BadPassport(
        "the Passport is not a signed JSON Web Token; give it as the broker issued it, or give an "
        "access token instead");
  }
  RETURN_IF_ERROR(CheckIsNoVisa(header, payload));
  if (jose::TypeIn(header) != kPassportType) {
    RETURN_IF_ERROR(CheckIsNotFromRas(payload));
    return BadPassport("the token's `typ` is {}, not {}; if it is an access token, give it as one",
                       Quoted(jose::Text(header, "typ")), kPassportType);
  }
  if (jose::Text(payload, "iss").empty() || !payload.contains("iat") || !payload.contains("exp")) {
    return BadPassport("the Passport needs `iss`, `iat` and `exp`");
  }
  ASSIGN_OR_RETURN(const Broker* from, ChooseBroker(jose::Text(payload, "iss"), broker));
  RETURN_IF_ERROR(CheckSignedBy(*from, token, kWhat));
  RETURN_IF_ERROR(CheckAudience(*from, payload, kWhat));
  if (from->audience.empty() && payload.contains("aud")) {
    return BadPassport(
        "the Passport is for an audience, and the server's --passport-broker has no "
        "audience= to compare it with");
  }
  // Its visas may have been withdrawn since.
  if (const auto issued = jose::TimeIn(payload, "iat");
      issued.ok() && *issued + from->max_age < Now()) {
    return BadPassport("the Passport was issued more than {} ago; get a new one",
                       FormatDuration(from->max_age));
  }
  return ReadClaims(*from, payload, kWhat);
}

StatusOr<Passport> PassportOffice::FromAccessToken(std::string_view token,
                                                   std::string_view broker) {
  if (!IsBearerToken(token)) {
    return BadPassport(
        "an access token is one word of up to {} letters, digits and -._~+/=; give it alone",
        kLongestAccessToken);
  }
  // These claims are unchecked, but the broker accepts only a token that it made.
  const jose::Json header = jose::HeaderOf(token);
  const jose::Json payload = jose::PayloadOf(token);
  RETURN_IF_ERROR(CheckIsNoVisa(header, payload));
  if (payload.contains(kVisaList) || jose::TypeIn(header) == kPassportType) {
    RETURN_IF_ERROR(CheckIsNotFromRas(payload));
    return BadPassport("an access token may not hold visas; if it is a Passport, give it as one");
  }
  ASSIGN_OR_RETURN(const Broker* from, ChooseBroker(jose::Text(payload, "iss"), broker));
  RETURN_IF_ERROR(CheckAudience(*from, payload, "the access token"));
  ASSIGN_OR_RETURN(const net::HttpResponse reply, CallUserinfo(*from, token));

  constexpr std::string_view kWhat = "the broker's userinfo reply";
  const bool is_signed = reply.MediaType() == "application/jwt";
  const std::string_view body = Trim(reply.body);
  if (is_signed) RETURN_IF_ERROR(CheckSignedBy(*from, body, kWhat));
  const jose::Json claims = is_signed ? jose::PayloadOf(body) : jose::ParseJson(body);
  if (!claims.is_object()) {
    return Error(
        Reason::kIssuerUnavailable,
        "{} is not a JSON object; check the userinfo URL in the server's --passport-broker", kWhat);
  }
  if (claims.contains("iss") && jose::Text(claims, "iss") != from->name) {
    return BadPassport("{} names another issuer, {}", kWhat, Quoted(jose::Text(claims, "iss")));
  }
  return ReadClaims(*from, claims, kWhat);
}

VisaVerifier PassportOffice::NewVerifier() {
  return [this, fetches = 0](std::span<Visa* const> visas) mutable {
    // All are asked first, so that the waits run side by side.
    for (const Visa* visa : visas) {
      if (fetches < kMostFetchesForRequest && keys_.at(visa->issuer).Ask(visa->key_id)) ++fetches;
    }
    const auto deadline = IssuerKeys::Clock::now() + trust_.timeout;
    for (Visa* visa : visas) {
      const std::optional<jose::KeySet> keys = keys_.at(visa->issuer).Await(visa->key_id, deadline);
      if (!keys) {
        visa->Reject(
            {VisaFault::kKeysUnavailable,
             "the server cannot get its issuer's keys; try again shortly, or see its log"});
      } else if (!keys->Signed(visa->token)) {
        visa->Reject({VisaFault::kBadSignature, "it is not signed by a key of its issuer"});
      } else {
        visa->state = Visa::State::kGenuine;
      }
    }
  };
}

StatusOr<const Broker*> PassportOffice::ChooseBroker(std::string_view claimed,
                                                     std::string_view named) const {
  if (trust_.brokers.empty()) {
    return BadPassport("the server trusts no broker; start it with --passport-broker");
  }
  if (!claimed.empty() && !named.empty() && claimed != named) {
    return BadPassport("the token is from {}, not from the broker that the request names",
                       Quoted(claimed));
  }
  if (claimed.empty() && named.empty()) {
    if (trust_.brokers.size() == 1) return &trust_.brokers.front();
    // Trying each would show the token to brokers that could then use it.
    return Error(Reason::kInvalidArgument,
                 "the token does not say which broker it is from, and the server trusts several; "
                 "name its broker");
  }
  if (const Broker* broker = trust_.BrokerNamed(claimed.empty() ? named : claimed)) return broker;
  return BadPassport("{} is not a --passport-broker of the server",
                     Quoted(claimed.empty() ? named : claimed));
}

Status PassportOffice::CheckSignedBy(const Broker& broker, std::string_view token,
                                     std::string_view what) {
  if (!broker.has_keys()) {
    return BadPassport("{} is signed, and the server's --passport-broker has no keys= for {}", what,
                       Quoted(broker.name));
  }
  IssuerKeys& current = keys_.at(&broker);
  const jose::KeyId id = jose::KeyIdIn(jose::HeaderOf(token));
  current.Ask(id);
  const auto keys = current.Await(id, IssuerKeys::Clock::now() + trust_.timeout);
  if (!keys) return BrokerUnavailable(broker, "keys");
  if (keys->Signed(token)) return OkStatus();
  return BadPassport("{} is not signed, with RS256 or ES256, by a key of the broker {}", what,
                     Quoted(broker.name));
}

StatusOr<net::HttpResponse> PassportOffice::CallUserinfo(const Broker& broker,
                                                         std::string_view token) {
  if (!broker.userinfo) {
    return BadPassport(
        "the server's --passport-broker has no userinfo= for {}; give a Passport JWT",
        Quoted(broker.name));
  }
  Userinfo& userinfo = userinfo_.at(&broker);
  StatusOr<net::HttpResponse> reply;
  if (++userinfo.calls <= kMostUserinfoCalls) {
    reply = userinfo.http.Send({.url = *broker.userinfo,
                                .headers = {{"Authorization", fmt::format("Bearer {}", token)},
                                            {"Accept", "application/json, application/jwt"}},
                                .max_response_size = LargestPassport(trust_)});
  } else {
    reply = Error(Reason::kOverloaded, "{} calls are waiting for it", kMostUserinfoCalls);
  }
  --userinfo.calls;

  if (reply.ok() && reply->status == 200) return reply;
  if (reply.ok() && (reply->status == 400 || reply->status == 401 || reply->status == 403)) {
    return BadPassport(
        "the broker {} refused the access token, with HTTP status {}; get a new one with the "
        "scopes "
        "`openid ga4gh_passport_v1`",
        Quoted(broker.name), reply->status);
  }
  if (HasReason(reply.status(), Reason::kLimitExceeded)) {
    return LimitExceeded("the size of the broker's userinfo reply", "max-visas", trust_.max_visas);
  }
  if (userinfo.complaints.Admit()) {
    Log(LogLevel::kWarning, "cannot get a broker's userinfo",
        {{"issuer", broker.name},
         {"error", reply.ok() ? fmt::format("it answered with HTTP status {}", reply->status)
                              : std::string(MessageOf(reply.status()))}});
  }
  return BrokerUnavailable(broker, "userinfo");
}

StatusOr<Passport> PassportOffice::ReadClaims(const Broker& broker, const jose::Json& claims,
                                              std::string_view what) const {
  constexpr size_t kLongestSubject = 255;  // OpenID Connect's limit.
  Passport passport({broker.name, std::string(jose::Text(claims, "sub"))}, trust_);
  const std::string& id = passport.user.id;
  if (id.empty() || id.size() > kLongestSubject || Printable(id) != id) {
    return BadPassport("{} needs a `sub` of 1 to {} bytes of printable text", what,
                       kLongestSubject);
  }
  const Time now = Now();
  for (const char* name : {"iat", "nbf", "exp"}) {
    if (!claims.contains(name)) continue;
    const StatusOr<Time> time = jose::TimeIn(claims, name);
    if (!time.ok()) return BadPassport("{} {}", what, MessageOf(time.status()));
    if (std::string_view(name) == "exp") {
      passport.end = *time;
    } else if (*time > now + jose::kLeeway) {
      return BadPassport("{} is not valid before {}; check the clocks", what, FormatTime(*time));
    }
  }
  if (passport.end <= now) {
    return BadPassport("{} expired at {}; get a new one", what, FormatTime(passport.end));
  }
  const jose::Json& visas = jose::Field(claims, kVisaList);
  if (!visas.is_array()) {
    RETURN_IF_ERROR(CheckIsNotFromRas(claims));
    return BadPassport("{} has no list of visas; ask the broker for the scope `{}`", what,
                       kVisaList);
  }
  if (visas.size() > trust_.max_visas) {
    return LimitExceeded("the number of visas", "max-visas", trust_.max_visas);
  }
  for (const jose::Json& visa : visas) {
    passport.visas.push_back(Visa::Read(std::string(jose::TextOf(visa)), trust_, now));
  }
  return passport;
}

}  // namespace histone::service
