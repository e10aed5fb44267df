#include "service/identity/entitlements.h"

#include <algorithm>

#include "base/text.h"

namespace histone::service {
namespace {

VisaProof Joined(VisaProof proof, const VisaProof& more) {
  proof.end = std::min(proof.end, more.end);
  proof.visas.insert(more.visas.begin(), more.visas.end());
  return proof;
}

bool Outlasts(const VisaProof& proof, const std::optional<VisaProof>& best) {
  return !best || proof.end > best->end;
}

// Weighs one ControlledAccessGrants visa. Other visas count only as far as their issuers are
// trusted for its dataset, so that one dataset's issuer has no say in another's.
class Application {
 public:
  Application(Passport& passport, size_t index)
      : passport_(passport), index_(index), visa_(passport.visas[index]) {
    std::set<std::string_view> types;
    for (const std::vector<Clause>& clauses : visa_.conditions) {
      for (const Clause& clause : clauses) types.insert(clause.type);
    }
    bool needs_links = !passport.names.contains(visa_.subject);
    for (size_t i = 0; i < passport.visas.size(); ++i) {
      const Visa& other = passport.visas[i];
      if (!types.contains(other.assertion.type) || !May(other, VisaUse::kMeetCondition)) continue;
      witnesses_.push_back(i);
      needs_links = needs_links || !passport.names.contains(other.subject);
    }
    for (size_t i = 0; needs_links && i < passport.visas.size(); ++i) {
      const Visa& other = passport.visas[i];
      if (other.assertion.type == kLinkVisa && May(other, VisaUse::kLink)) links_.push_back(i);
    }
  }

  const std::string& dataset() const { return visa_.dataset; }

  void AddHelpers(std::set<size_t>& helpers) const {
    helpers.insert(witnesses_.begin(), witnesses_.end());
    helpers.insert(links_.begin(), links_.end());
  }

  // Once the helpers have been verified.
  std::optional<VisaProof> Prove() {
    const Identities identities = LinkedIdentities();
    std::optional<VisaProof> proof = OwnershipOf(index_, identities);
    if (!proof || visa_.conditions.empty()) return proof;
    const std::optional<VisaProof> met = MeetConditions(identities);
    return met ? std::optional(Joined(*std::move(proof), *met)) : std::nullopt;
  }

 private:
  // Each with the links that make it the user.
  using Identities = std::map<Subject, VisaProof>;

  bool May(const Visa& helper, VisaUse use) const {
    return helper.state != Visa::State::kInvalid && helper.conditions.empty() &&
           helper.issuer->May(use, dataset(), helper.assertion.source);
  }

  VisaProof Alone(size_t index) const {
    return {std::min(passport_.end, passport_.visas[index].end), {index}};
  }

  // Follows the longest-lasting link first, so each identity is reached by its best chain.
  Identities LinkedIdentities() const {
    std::map<Subject, std::vector<size_t>> links_of;
    std::multimap<Time, std::pair<size_t, VisaProof>, std::greater<>> reached;
    for (const size_t index : links_) {
      const Visa& link = passport_.visas[index];
      if (link.state != Visa::State::kGenuine) continue;
      links_of[link.subject].push_back(index);
      for (const Subject& other : link.links) links_of[other].push_back(index);
    }
    Identities identities;
    std::set<size_t> seen;
    const auto add = [&](const Subject& subject, const VisaProof& proof) {
      if (!identities.emplace(subject, proof).second) return;
      for (const size_t index : links_of[subject]) {
        if (!seen.insert(index).second) continue;
        const VisaProof longer = Joined(proof, Alone(index));
        reached.emplace(longer.end, std::pair(index, longer));
      }
    };
    for (const Subject& name : passport_.names) add(name, {passport_.end});
    while (!reached.empty()) {
      const auto [index, proof] = std::move(reached.extract(reached.begin()).mapped());
      add(passport_.visas[index].subject, proof);
      for (const Subject& other : passport_.visas[index].links) add(other, proof);
    }
    return identities;
  }

  std::optional<VisaProof> OwnershipOf(size_t index, const Identities& identities) {
    Visa& visa = passport_.visas[index];
    if (visa.state != Visa::State::kGenuine) return std::nullopt;
    if (const auto found = identities.find(visa.subject); found != identities.end()) {
      return Joined(Alone(index), found->second);
    }
    // Another dataset's visa is judged for its own dataset.
    if (index == index_ || visa.assertion.type != kGrantVisa) {
      visa.objection = {
          VisaFault::kOtherUser,
          fmt::format("it is for {}, and no LinkedIdentities visa that is trusted for "
                      "{} says that this is the Passport's user",
                      Quoted(visa.subject.id), Quoted(dataset()))};
    }
    return std::nullopt;
  }

  std::optional<VisaProof> MeetConditions(const Identities& identities) {
    // The longest-lasting first, so that a clause can take the first that matches.
    std::multimap<Time, std::pair<const Assertion*, VisaProof>, std::greater<>> owned;
    for (const size_t index : witnesses_) {
      if (const std::optional<VisaProof> proof = OwnershipOf(index, identities)) {
        owned.emplace(proof->end, std::pair(&passport_.visas[index].assertion, *proof));
      }
    }
    ClauseMatcher matcher;
    const auto meet_all = [&](const std::vector<Clause>& clauses) -> std::optional<VisaProof> {
      VisaProof all{passport_.end};
      for (const Clause& clause : clauses) {
        const auto found = std::ranges::find_if(
            owned, [&](const auto& entry) { return matcher.Matches(clause, *entry.second.first); });
        if (found == owned.end()) return std::nullopt;
        all = Joined(std::move(all), found->second.second);
      }
      return all;
    };
    std::optional<VisaProof> best;
    for (const std::vector<Clause>& clauses : visa_.conditions) {
      std::optional<VisaProof> proof = meet_all(clauses);
      if (proof && Outlasts(*proof, best)) best = std::move(proof);
    }
    if (best) return best;
    visa_.objection =
        matcher.exhausted()
            ? Objection{VisaFault::kTooComplex, "its conditions take too long to evaluate"}
            : Objection{VisaFault::kConditionsNotMet,
                        "its conditions are not met by valid visas of the same user from issuers "
                        "that are trusted for this dataset"};
    return std::nullopt;
  }

  Passport& passport_;
  const size_t index_;
  Visa& visa_;
  // The visas that might meet a condition, and that might link an identity.
  std::vector<size_t> witnesses_;
  std::vector<size_t> links_;
};

}  // namespace

Passport::Passport(Subject holder, const PassportTrust& trust)
    : user(std::move(holder)), names{user} {
  for (const VisaIssuer& issuer : trust.issuers) {
    if (issuer.subjects_of == user.issuer) names.insert({issuer.name, user.id});
  }
}

Entitlements FindEntitlements(Passport& passport, const DatasetScreen& screen,
                              const VisaVerifier& verify) {
  const auto verify_new = [&](const std::set<size_t>& indexes) {
    std::vector<Visa*> visas;
    for (const size_t index : indexes) {
      Visa& visa = passport.visas[index];
      if (visa.state == Visa::State::kUnverified) visas.push_back(&visa);
    }
    verify(visas);
  };
  std::set<size_t> wanted;
  for (size_t i = 0; i < passport.visas.size(); ++i) {
    Visa& visa = passport.visas[i];
    if (visa.state == Visa::State::kInvalid || visa.assertion.type != kGrantVisa) continue;
    if (std::optional<Objection> objection = screen(visa.dataset)) {
      visa.objection = *std::move(objection);
    } else {
      wanted.insert(i);
    }
  }
  verify_new(wanted);

  std::vector<Application> applications;
  std::set<size_t> helpers;
  for (const size_t index : wanted) {
    if (passport.visas[index].state != Visa::State::kGenuine) continue;
    applications.emplace_back(passport, index).AddHelpers(helpers);
  }
  verify_new(helpers);

  Entitlements entitlements;
  for (Application& application : applications) {
    const std::optional<VisaProof> proof = application.Prove();
    if (!proof) continue;
    VisaProof& best = entitlements.try_emplace(application.dataset(), *proof).first->second;
    if (proof->end > best.end) best = *proof;
  }
  return entitlements;
}

void Decline(Passport& passport, const std::string& dataset, const Objection& why) {
  for (Visa& visa : passport.visas) {
    if (visa.assertion.type == kGrantVisa && visa.dataset == dataset &&
        visa.objection.fault == VisaFault::kNotNeeded) {
      visa.objection = why;
    }
  }
}

}  // namespace histone::service
