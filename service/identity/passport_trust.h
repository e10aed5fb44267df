#ifndef HISTONE_SERVICE_IDENTITY_PASSPORT_TRUST_H_
#define HISTONE_SERVICE_IDENTITY_PASSPORT_TRUST_H_

#include <chrono>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "base/clock.h"
#include "net/url.h"
#include "service/identity/issuer_keys.h"

// Whom the settings trust for Passports and visas. docs/passports.md explains each choice.
namespace histone::service {

// The only algorithms that GA4GH allows.
inline const std::vector<std::string>& PassportAlgorithms() {
  static const auto* const names = new std::vector<std::string>{"RS256", "ES256"};
  return *names;
}

// Says who the user is, and hands over their visas.
struct Broker : Signatory {
  std::optional<net::Url> userinfo;
  // If set, a Passport or access token must be for this audience.
  std::string audience;
  // Of a Passport JWT, from its `iat` on.
  Duration max_age = std::chrono::hours(1);
};

// What a visa may do towards a dataset's grant.
enum class VisaUse : uint8_t { kGrant, kMeetCondition, kLink };

// Each list but `sources` holds dataset patterns: an id, or a prefix followed by `*`.
struct VisaRule {
  // Whoever may grant a dataset outright gains nothing by the other two uses, and so has them too.
  bool Covers(VisaUse use, std::string_view dataset) const;

  std::vector<std::string> datasets;
  std::vector<std::string> conditions_for;
  std::vector<std::string> links_for;
  // If there are any, the rule is only for visas with one of them.
  std::vector<std::string> sources;
};

struct VisaIssuer : Signatory {
  bool May(VisaUse use, std::string_view dataset, std::string_view source) const;

  // The `jku` of its visas. Empty, for any, only if its keys are in a file.
  std::string jku;
  // The broker whose ids for people it uses as `sub`; empty if it has its own.
  std::string subjects_of;
  // From `asserted` on. Zero for no limit.
  Duration max_age{};
  std::vector<VisaRule> rules;
  // What its visas put before a dataset's id. The rules are about the id alone.
  std::string dataset_prefix;
};

struct PassportTrust : KeyFetching {
  // Null if there is none.
  const Broker* BrokerNamed(std::string_view name) const;
  const VisaIssuer* IssuerNamed(std::string_view name) const;

  std::vector<Broker> brokers;
  std::vector<VisaIssuer> issuers;
  uint64_t max_visas = 200;
};

}  // namespace histone::service

#endif  // HISTONE_SERVICE_IDENTITY_PASSPORT_TRUST_H_
