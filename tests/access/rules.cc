// Each weakened rule is the server's own, with one fact changed or kept from it.

#include "tests/access/rules.h"

#include <algorithm>
#include <map>
#include <vector>

#include "tests/access/model.h"

namespace histone::service::search {
namespace {

// Against clause 1. It still stops a mover who could itself get the file from the target, so it
// takes a second caller to show the hole.
StatusOr<GrantsUsed> MovesNeedNoGrant(const Rights& rights, const AccessTables& tables,
                                      const AccessRequest& request) {
  const std::string& source = request.source->name();
  if (request.readers->empty() || !rights.On(source, may::kMoveFrom))
    return Decide(rights, tables, request);
  const std::optional<KeyVersion>& target = request.readers->front().named;
  if (!target ||
      rights.Anywhere(may::kLearnContent | may::kRewrapToGranted | may::kManageGrants |
                      may::kManageKeys) ||
      tables.keys.Find(kKeyNames[kOwn]) != nullptr) {
    return Decide(rights, tables, request);
  }
  v1::Grant route;
  route.set_key(source);
  route.set_to_key(target->name());
  GrantTable grants;
  grants.Put(std::move(route));
  return Decide(rights, {tables.keys, grants, tables.withdrawals}, request);
}

// Against clause 2.
StatusOr<GrantsUsed> PartsPassForWhole(const Rights& rights, const AccessTables& tables,
                                       const AccessRequest& request) {
  AccessRequest whole = request;
  if (whole.extent == Extent::kChosenPart) whole.extent = Extent::kWholeResealed;
  return Decide(rights, tables, whole);
}

// Against clause 3.
StatusOr<GrantsUsed> TrustsAddedLists(const Rights& rights, const AccessTables& tables,
                                      const AccessRequest& request) {
  AccessRequest trusting = request;
  if (request.readers->empty()) trusting.foreign_edit_list = false;
  return Decide(rights, tables, trusting);
}

StatusOr<GrantsUsed> AnyDataKeySuffices(const Rights& rights, const AccessTables& tables,
                                        const AccessRequest& request) {
  if (tables.withdrawals.IsAnyErased(request.file.fingerprints)) return ErasedFile();
  AccessRequest first_only = request;
  first_only.file.fingerprints.resize(std::min<size_t>(request.file.fingerprints.size(), 1));
  return Decide(rights, tables, first_only);
}

// Against clause 4.
Status DatasetRightsSuffice(const Rights& rights, const AccessTables& tables,
                            const v1::RegisteredFile& file, std::string_view dataset) {
  RETURN_IF_ERROR(rights.RequireOnDataset(dataset, may::kManageGrants));
  return DecideAddition(Rights::OfServer(), tables, file, dataset);
}

AccessTables WithoutWithdrawals(const AccessTables& tables) {
  static const Withdrawals none;
  return {tables.keys, tables.grants, none};
}

StatusOr<GrantsUsed> IgnoresRemovals(const Rights& rights, const AccessTables& tables,
                                     const AccessRequest& request) {
  const bool is_erased = tables.withdrawals.IsAnyErased(request.file.fingerprints);
  return Decide(rights, is_erased ? tables : WithoutWithdrawals(tables), request);
}

Status AddsDespiteRemovals(const Rights& rights, const AccessTables& tables,
                           const v1::RegisteredFile& file, std::string_view dataset) {
  const bool is_erased = tables.withdrawals.ErasureOf(file.id()) != nullptr;
  return DecideAddition(rights, is_erased ? tables : WithoutWithdrawals(tables), file, dataset);
}

StatusOr<GrantsUsed> IgnoresErasure(const Rights& rights, const AccessTables& tables,
                                    const AccessRequest& request) {
  const bool is_erased = tables.withdrawals.IsAnyErased(request.file.fingerprints);
  return Decide(rights, is_erased ? WithoutWithdrawals(tables) : tables, request);
}

StatusOr<GrantsUsed> ErasesByFirstDataKey(const Rights& rights, const AccessTables& tables,
                                          const AccessRequest& request) {
  if (tables.withdrawals.IsAnyErased(std::span(request.file.fingerprints).first(1)))
    return ErasedFile();
  return IgnoresErasure(rights, tables, request);
}

StatusOr<GrantsUsed> DatasetRoleUsesKeyGrants(const Rights& rights, const AccessTables& tables,
                                              const AccessRequest& request) {
  StatusOr<GrantsUsed> answer = Decide(rights, tables, request);
  const FilePlace place = PlaceOf(tables.withdrawals, request.source->name(), request.file);
  if (answer.ok() || !rights.OnFile(place, may::kRewrapToGranted)) return answer;
  std::vector<v1::RoleBinding> wider = rights.bindings();
  wider.emplace_back().set_role("download");
  wider.back().set_scope(place.key);
  return Decide(Rights(rights.caller(), std::move(wider)), tables, request);
}

// An index counts as being in the dataset of the decoy, the only other file.
StatusOr<GrantsUsed> IndexInheritsGrants(const Rights& rights, const AccessTables& tables,
                                         const AccessRequest& request) {
  if (!request.file.IsRegistered() || request.file.registered->index_of().empty())
    return Decide(rights, tables, request);
  auto index = std::make_shared<v1::RegisteredFile>(*request.file.registered);
  index->add_datasets(std::string(kDatasetNames[kOurs]));
  AccessRequest inheriting = request;
  inheriting.file.registered = std::move(index);
  return Decide(rights, tables, inheriting);
}

StatusOr<GrantsUsed> IndexInheritsForRegions(const Rights& rights, const AccessTables& tables,
                                             const AccessRequest& request) {
  return (request.is_parsed ? IndexInheritsGrants : Decide)(rights, tables, request);
}

}  // namespace

std::optional<Rule> RuleNamed(std::string_view name) {
  const std::map<std::string_view, Rule> rules = {
      {"current", {}},
      {"moves-need-no-grant", {.decide = MovesNeedNoGrant}},
      {"parts-pass-for-whole", {.decide = PartsPassForWhole}},
      {"trusts-added-lists", {.decide = TrustsAddedLists}},
      {"any-data-key-suffices", {.decide = AnyDataKeySuffices}},
      {"dataset-rights-suffice", {.decide_addition = DatasetRightsSuffice}},
      {"ignores-removals", {.decide = IgnoresRemovals}},
      {"adds-despite-removals", {.decide_addition = AddsDespiteRemovals}},
      {"ignores-erasure", {.decide = IgnoresErasure}},
      {"erases-by-first-data-key", {.decide = ErasesByFirstDataKey}},
      {"dataset-role-uses-key-grants", {.decide = DatasetRoleUsesKeyGrants}},
      {"index-inherits-grants", {.decide = IndexInheritsGrants}},
      {"index-inherits-for-regions", {.decide = IndexInheritsForRegions}},
  };
  const auto found = rules.find(name);
  return found != rules.end() ? std::optional(found->second) : std::nullopt;
}

}  // namespace histone::service::search
