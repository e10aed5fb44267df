#include "service/identity/passport_trust.h"

#include <algorithm>

#include "base/text.h"

namespace histone::service {
namespace {

bool FitsAny(const std::vector<std::string>& patterns, std::string_view dataset) {
  return std::ranges::any_of(
      patterns, [&](std::string_view pattern) { return FitsPattern(pattern, dataset); });
}

template <typename T>
const T* FindNamed(const std::vector<T>& all, std::string_view name) {
  const auto found = std::ranges::find(all, name, &Signatory::name);
  return found != all.end() ? &*found : nullptr;
}

}  // namespace

bool VisaRule::Covers(VisaUse use, std::string_view dataset) const {
  return FitsAny(datasets, dataset) ||
         (use == VisaUse::kMeetCondition && FitsAny(conditions_for, dataset)) ||
         (use == VisaUse::kLink && FitsAny(links_for, dataset));
}

bool VisaIssuer::May(VisaUse use, std::string_view dataset, std::string_view source) const {
  return std::ranges::any_of(rules, [&](const VisaRule& rule) {
    return rule.Covers(use, dataset) &&
           (rule.sources.empty() || std::ranges::count(rule.sources, source) > 0);
  });
}

const Broker* PassportTrust::BrokerNamed(std::string_view name) const {
  return FindNamed(brokers, name);
}

const VisaIssuer* PassportTrust::IssuerNamed(std::string_view name) const {
  return FindNamed(issuers, name);
}

}  // namespace histone::service
