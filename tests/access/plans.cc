#include "tests/access/plans.h"

#include <algorithm>
#include <span>

#include "service/access/rights.h"

namespace histone::service::search {
namespace {

constexpr size_t kMostRoles = 3;

// Then a set with both can do nothing that a smaller one cannot. That does not hold for `download`,
// whose wider binding may be the one that the caller's own grants turn off.
bool Covers(const v1::RoleBinding& wide, const v1::RoleBinding& narrow) {
  const std::string_view scope = wide.scope();
  const bool covers_scope =
      scope == narrow.scope() ||
      (scope.ends_with('*') && narrow.scope().starts_with(scope.substr(0, scope.size() - 1)));
  const bool covers_role =
      wide.role() == narrow.role() || (wide.role() == "ingest" && narrow.role() == "checker");
  return covers_scope && covers_role && wide.role() != "download";
}

// Of each role in each scope that it can have.
std::vector<Bindings> AllRoleSets(const std::vector<const char*>& roles,
                                  const std::vector<const char*>& scopes) {
  Bindings all;
  for (const char* role : roles) {
    for (const char* scope : scopes) {
      if (!CheckRoleAndScope(role, scope).ok()) continue;
      all.emplace_back().set_role(role);
      all.back().set_scope(scope);
    }
  }
  std::vector<Bindings> sets = {{}};
  std::vector<size_t> first_unused = {0};
  for (size_t i = 0; sets[i].size() < kMostRoles; ++i) {
    for (size_t next = first_unused[i]; next < all.size(); ++next) {
      const auto covers = [&](const v1::RoleBinding& each) {
        return Covers(each, all[next]) || Covers(all[next], each);
      };
      if (std::ranges::any_of(sets[i], covers)) continue;
      Bindings larger = sets[i];
      larger.push_back(all[next]);
      sets.push_back(std::move(larger));
      first_unused.push_back(next + 1);
    }
  }
  return sets;
}

std::vector<const char*> RolesOnKeys() {
  return {"operator",         "ingest",          "access-control", "download", "auditor",
          "plaintext-reader", "data-key-reader", "rewrap-any",     "sender",   "checker"};
}

uint64_t Bit(auto on, Public to) { return Contents::GrantBit(on, to); }

Contents With(Contents contents, Key key) {
  contents.Add(key);
  return contents;
}

}  // namespace

std::vector<Party> PartiesOf(const Plan& plan, const Bindings& bindings) {
  std::vector<Party> parties = {{bindings}};
  const auto is_idle = [&](const v1::RoleBinding& each) { return each.role() == plan.idle_role; };
  if (std::ranges::any_of(bindings, is_idle)) return parties;
  static_assert(kMostRoles <= 3, "with more, both callers could have several");
  const size_t splits = bindings.size() < 3 ? bindings.size() / 2 : bindings.size();
  for (size_t alone = 0; alone < splits; ++alone) {
    if (plan.never_alone.contains(bindings[alone].role())) continue;
    Bindings rest = bindings;
    rest.erase(rest.begin() + static_cast<ptrdiff_t>(alone));
    parties.push_back({{bindings[alone]}, std::move(rest)});
  }
  return parties;
}

Plan PlanForKeys() {
  constexpr uint64_t kNone = 0;
  std::vector<uint64_t> grants = {
      kNone,
      Bit(kArchive, kOfInbox) | Bit(kInbox, kMine),
      Bit(kInbox, kMine) | Bit(kArchive, kStranger),
      Bit(kInbox, kOfArchive) | Bit(kArchive, kStranger),
      Bit(kShared, kOfInbox) | Bit(kInbox, kMine),
      Bit(kArchive, kInboxByName),
      Bit(kArchive, kSharedByName) | Bit(kInbox, kMine),
      Bit(kArchive, kInboxByName) | Bit(kInbox, kSharedByName) | Bit(kShared, kMine)};
  for (const Public to : kPublics) grants.push_back(Bit(kArchive, to));
  for (const Key key : {kInbox, kShared}) grants.push_back(Bit(key, kMine));
  std::vector<Contents> setups;
  for (const uint64_t each : grants) {
    setups.push_back({.grants = each});
    setups.push_back(With({.grants = each}, kOwn));
  }
  for (const uint64_t each : {kNone, Bit(kInbox, kMine)}) {
    setups.push_back(With({.archive = Origin::kImported, .grants = each}, kOwnShared));
    setups.push_back(With({.archive = Origin::kSymmetric, .grants = each}, kOwn));
    setups.push_back(With({.grants = each}, kSpare));
  }
  setups.push_back(With(With({.grants = Bit(kSpare, kMine)}, kSpare), kOwn));
  setups.push_back(With({.archive = Origin::kImported}, kRetired));
  for (const uint64_t each : {kNone, Bit(kInbox, kOfArchive) | Bit(kInbox, kMine)}) {
    setups.push_back({.archive = Origin::kImportedByAnother, .grants = each});
  }
  return {AllRoleSets(RolesOnKeys(), {"*", "archive", "lab/*", "lab/inbox"}), std::move(setups)};
}

Plan PlanForDatasets() {
  using enum Membership;
  std::vector<const char*> roles = RolesOnKeys();
  roles.insert(roles.end(), {"passport", "eraser"});
  Plan plan{
      AllRoleSets(roles, {"*", "archive", "lab/*", "dataset:ours", "dataset:theirs", "dataset:*"})};
  // The rule decides none of their calls, so a second caller adds nothing by making them.
  plan.never_alone.insert({"operator", "eraser", "passport"});
  // It only shows the keys that a grant could name, and no call here makes such a grant.
  plan.idle_role = "auditor";
  const auto add = [&](std::optional<Row> row, uint64_t grants, Erasure erasure = Erasure::kNone) {
    Contents contents{.keys = 1U << kArchive | 1U << kInbox,
                      .grants = grants,
                      .has_datasets = true,
                      .row = row,
                      .erasure = erasure};
    plan.setups.push_back(contents);
    contents.visa = kOurs;
    plan.setups.push_back(contents);
  };

  const Row in_ours{{kIn, kOut}};
  const std::vector<std::optional<Row>> rows = {
      std::nullopt,        Row(), in_ours, Row{{kOut, kIn}}, Row{{kIn, kIn}}, Row{{kRemoved, kOut}},
      Row{{kRemoved, kIn}}};
  for (const std::optional<Row>& row : rows) add(row, 0);
  plan.plain_setups = plan.setups.size();
  for (const uint64_t grants :
       {Bit(kOurs, kMine) | Bit(kTheirs, kStranger), Bit(kOurs, kOfInbox) | Bit(kOurs, kOfArchive),
        Bit(kOurs, kOfInbox) | Bit(kInbox, kMine), Bit(kInbox, kMine) | Bit(kTheirs, kInboxByName),
        Bit(kArchive, kInboxByName)}) {
    for (const std::optional<Row>& row : rows) add(row, grants);
  }
  for (const uint64_t grants : {uint64_t{0}, Bit(kOurs, kMine) | Bit(kArchive, kMine)}) {
    add(in_ours, grants, Erasure::kScheduled);
    add(in_ours, grants, Erasure::kDone);
    add(std::nullopt, grants, Erasure::kDone);
  }
  // Links that someone else has made, with the file outside the decoy's dataset and inside it.
  for (const Link link : {Link::kIsIndex, Link::kHasIndex}) {
    add(Row{.in = {kOut, kIn}, .link = link}, Bit(kOurs, kMine));
    add(Row{.in = {kIn, kOut}, .link = link}, Bit(kOurs, kMine));
  }
  // A caller with `operator` can import its key in any of these. One without finds it there.
  for (const std::optional<Row>& row : {rows.front(), std::optional(in_ours)}) {
    for (const uint64_t grants : {uint64_t{0}, Bit(kInbox, kMine) | Bit(kTheirs, kMine)}) {
      add(row, grants);
      for (Contents& added : std::span(plan.setups).last(2)) added.Add(kOwn);
    }
  }
  return plan;
}

}  // namespace histone::service::search
