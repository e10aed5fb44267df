#include "service/identity/visa.h"

#include <algorithm>
#include <nlohmann/json.hpp>

#include "absl/strings/str_split.h"
#include "base/percent_decoding.h"
#include "base/text.h"

namespace histone::service {
namespace {

using Finding = std::optional<Objection>;

template <typename... Args>
Objection Because(std::string_view fault, fmt::format_string<Args...> format, Args&&... args) {
  return {fault, fmt::format(format, std::forward<Args>(args)...)};
}

bool IsAmong(std::string_view text, std::initializer_list<std::string_view> choices) {
  return std::ranges::find(choices, text) != choices.end();
}

// LS Login encodes as a form does, so `+` is a space. Empty if it is malformed.
std::string FormDecoded(std::string text) {
  std::ranges::replace(text, '+', ' ');
  return PercentDecoded(text).value_or("");
}

Finding ReadLinks(Visa& visa) {
  constexpr size_t kMostLinks = 32;
  if (!visa.conditions.empty()) {
    return Because(VisaFault::kUnsupported, "a visa with conditions cannot link identities");
  }
  const std::vector<std::string> entries =
      absl::StrSplit(visa.assertion.value, ';', absl::SkipEmpty());
  if (entries.size() > kMostLinks) {
    return Because(VisaFault::kTooComplex, "it links more than {} identities", kMostLinks);
  }
  for (const std::string& entry : entries) {
    const std::vector<std::string> halves = absl::StrSplit(entry, ',');
    Subject linked{.issuer = FormDecoded(halves.back()), .id = FormDecoded(halves.front())};
    if (halves.size() != 2 || linked.issuer.empty() || linked.id.empty()) {
      return Because(VisaFault::kMalformed, "{} is not a percent-encoded `sub,iss`", Quoted(entry));
    }
    visa.links.push_back(std::move(linked));
  }
  return std::nullopt;
}

Finding CheckVisaHeader(const jose::Json& header, const jose::Json& payload) {
  if (!header.is_object() || !payload.is_object()) {
    return Because(VisaFault::kMalformed, "it is not a signed JSON Web Token");
  }
  if (std::ranges::count(PassportAlgorithms(), jose::Text(header, "alg")) == 0) {
    return Because(VisaFault::kUnsupported, "its algorithm is {}, not RS256 or ES256",
                   Quoted(jose::Text(header, "alg")));
  }
  if (header.contains("crit")) {
    return Because(VisaFault::kUnsupported, "it has critical extensions");
  }
  if (header.contains("typ") &&
      !IsAmong(jose::TypeIn(header), {"vnd.ga4gh.visa+jwt", "jwt", "at+jwt"})) {
    return Because(VisaFault::kMalformed, "its `typ` is {}, which is not a visa's",
                   Quoted(jose::Text(header, "typ")));
  }
  const std::vector<std::string> scopes =
      absl::StrSplit(std::string(jose::Text(payload, "scope")), ' ');
  if (jose::Text(header, "jku").empty() || std::ranges::count(scopes, "openid") > 0 ||
      jose::IsOrHolds(jose::Field(payload, "scope"), "openid")) {
    return Because(VisaFault::kUnsupported,
                   "it has no `jku`, or has the scope `openid`; visas that are access tokens are "
                   "deprecated, and not accepted");
  }
  return std::nullopt;
}

Finding CheckVisaMembers(const Visa& visa) {
  constexpr size_t kLongestUrl = 255;
  const auto& [type, value, source, by] = visa.assertion;
  for (const auto& [name, text] :
       {std::pair{"iss", &visa.subject.issuer}, std::pair{"sub", &visa.subject.id}}) {
    if (text->empty()) return Because(VisaFault::kMalformed, "it has no `{}`", name);
  }
  for (const auto& [name, text] :
       {std::pair{"type", &type}, std::pair{"value", &value}, std::pair{"source", &source}}) {
    if (text->empty()) return Because(VisaFault::kMalformed, "it has no `ga4gh_visa_v1.{}`", name);
    const bool is_url = text->starts_with("https://") || text->starts_with("http://");
    if (is_url && text->size() > kLongestUrl && !(text == &value && type == kLinkVisa)) {
      return Because(VisaFault::kMalformed, "its `{}` is a URL of more than {} characters", name,
                     kLongestUrl);
    }
  }
  const bool needs_by = IsAmong(type, {kGrantVisa, "AcceptedTermsAndPolicies"});
  if (!needs_by && !IsAmong(type, {kLinkVisa, "AffiliationAndRole", "ResearcherStatus"})) {
    return Because(VisaFault::kUnknownType, "its type is not one of the five standard ones");
  }
  if (needs_by && !IsAmong(by, {"self", "peer", "system", "so", "dac"})) {
    return Because(VisaFault::kMalformed, "its `by` must be self, peer, system, so or dac");
  }
  return std::nullopt;
}

Finding CheckVisaIssuer(const Visa& visa, std::string_view jku) {
  if (visa.issuer == nullptr) {
    return Because(VisaFault::kUntrustedIssuer, "its issuer is not a --visa-issuer of the server");
  }
  if (!visa.issuer->jku.empty() && jku != visa.issuer->jku) {
    return Because(VisaFault::kUntrustedKeyUrl,
                   "its `jku` is {}, which is not the one in the server's --visa-issuer",
                   Quoted(jku));
  }
  return std::nullopt;
}

Finding ReadVisaDataset(Visa& visa) {
  const auto& [type, value, source, by] = visa.assertion;
  if (type != kGrantVisa) return std::nullopt;
  // An issuer may serve other archives too, whose ids can equal ours.
  const std::string& prefix = visa.issuer->dataset_prefix;
  if (!value.starts_with(prefix)) {
    return Because(VisaFault::kUntrustedDataset,
                   "its value does not start with {}, the dataset-prefix in the server's "
                   "--visa-issuer",
                   Quoted(prefix));
  }
  visa.dataset = value.substr(prefix.size());
  if (visa.issuer->May(VisaUse::kGrant, visa.dataset, source)) return std::nullopt;
  for (const VisaRule& rule : visa.issuer->rules) {
    if (!rule.Covers(VisaUse::kGrant, visa.dataset)) continue;
    return Because(VisaFault::kUntrustedSource,
                   "the server's --visa-issuer does not let the source {} grant this dataset",
                   Quoted(source));
  }
  return Because(VisaFault::kUntrustedDataset,
                 "the server's --visa-issuer does not let its issuer grant the dataset {}{}",
                 Quoted(visa.dataset), PrefixAdviceFor(visa.dataset));
}

// The end has no leeway, since a grant may not outlast it.
Finding ReadVisaTimes(Visa& visa, const jose::Json& payload, const jose::Json& object, Time now) {
  const auto issued = jose::TimeIn(payload, "iat");
  const auto expiry = jose::TimeIn(payload, "exp");
  const auto asserted = jose::TimeIn(object, "asserted");
  const auto not_before = payload.contains("nbf") ? jose::TimeIn(payload, "nbf") : issued;
  for (const StatusOr<Time>* time : {&issued, &expiry, &asserted, &not_before}) {
    if (!time->ok()) return Because(VisaFault::kMalformed, "it {}", MessageOf(time->status()));
  }
  visa.end = *expiry;
  if (visa.end <= now)
    return Because(VisaFault::kExpired, "it expired at {}", FormatTime(visa.end));
  if (const Duration max_age = visa.issuer->max_age; max_age != Duration::zero()) {
    visa.end = std::min(visa.end, *asserted + max_age);
    if (visa.end <= now) {
      return Because(VisaFault::kExpired, "it was asserted at {}, and the server's max-age is {}",
                     FormatTime(*asserted), FormatDuration(max_age));
    }
  }
  if (const Time begin = std::max({*issued, *asserted, *not_before}); begin > now + jose::kLeeway) {
    return Because(VisaFault::kNotYetValid, "it is not valid before {}", FormatTime(begin));
  }
  return std::nullopt;
}

Finding ReadVisa(Visa& visa, const PassportTrust& trust, Time now) {
  if (visa.token.size() > kLongestVisa) {
    return Because(VisaFault::kTooComplex, "it is longer than {} bytes", kLongestVisa);
  }
  const jose::Json header = jose::HeaderOf(visa.token);
  const jose::Json payload = jose::PayloadOf(visa.token);
  const jose::Json& object = jose::Field(payload, "ga4gh_visa_v1");
  const auto member = [&](const char* name) { return std::string(jose::Text(object, name)); };
  visa.key_id = jose::KeyIdIn(header);
  visa.subject = {std::string(jose::Text(payload, "iss")), std::string(jose::Text(payload, "sub"))};
  visa.assertion = {member("type"), member("value"), member("source"), member("by")};
  visa.issuer = trust.IssuerNamed(visa.subject.issuer);

  if (IsRasVisa(payload)) return Because(VisaFault::kUnsupported, "it {}", kRasIsUnsupported);
  if (Finding found = CheckVisaHeader(header, payload)) return found;
  if (Finding found = CheckVisaMembers(visa)) return found;
  if (Finding found = CheckVisaIssuer(visa, jose::Text(header, "jku"))) return found;
  if (Finding found = ReadVisaDataset(visa)) return found;
  if (Finding found = ReadVisaTimes(visa, payload, object, now)) return found;
  std::optional<Conditions> conditions = ParseConditions(jose::Field(object, "conditions"));
  if (!conditions) {
    return Because(VisaFault::kMalformed,
                   "its `conditions` must be lists of clauses, each with a `type`, one or more of "
                   "`value`, `source` and `by`, and nothing else");
  }
  visa.conditions = *std::move(conditions);
  return visa.assertion.type == kLinkVisa ? ReadLinks(visa) : std::nullopt;
}

}  // namespace

bool IsRasVisa(const jose::Json& payload) {
  return jose::Text(jose::Field(payload, "ga4gh_visa_v1"), "type")
      .starts_with("https://ras.nih.gov/visas/");
}

std::string_view PrefixAdviceFor(std::string_view dataset) {
  if (!dataset.starts_with("https://") && !dataset.starts_with("http://")) return "";
  return "; if only the URL's end is the dataset's id, give the --visa-issuer a dataset-prefix=";
}

Visa Visa::Read(std::string token, const PassportTrust& trust, Time now) {
  Visa visa{.token = std::move(token)};
  if (Finding found = ReadVisa(visa, trust, now)) visa.Reject(*std::move(found));
  return visa;
}

}  // namespace histone::service
