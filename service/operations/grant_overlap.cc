#include "service/operations/grant_overlap.h"

#include <algorithm>
#include <array>
#include <iterator>
#include <map>
#include <string>
#include <string_view>

namespace histone::service {
namespace {

// A secret that is stored under two names opens the same files under both.
bool KeysShareSecret(const KeyTable& keys, const std::string& name, const std::string& other) {
  const auto key = keys.Find(name);
  if (key == nullptr) return false;
  return std::ranges::any_of(key->facts().versions(), [&](const v1::KeyVersion& version) {
    return std::ranges::any_of(keys.Holding(version.public_key()),
                               [&](const KeyVersion& same) { return same.name() == other; });
  });
}

StatusOr<bool> CoverSameFile(ServerState& state, const v1::Grant& a, const v1::Grant& b) {
  if (a.key() == b.key() && a.dataset() == b.dataset()) return true;
  if (a.dataset().empty() && b.dataset().empty()) {
    return KeysShareSecret(state.ledger.Read()->keys(), a.key(), b.key());
  }
  const std::string& dataset = a.dataset().empty() ? b.dataset() : a.dataset();
  const v1::Grant& other = a.dataset().empty() ? a : b;
  bool found = false;
  RETURN_IF_ERROR(state.store->ReadLoosely([&](storage::Transaction& transaction) -> Status {
    storage::FileTables files = transaction.files();
    ASSIGN_OR_RETURN(found, other.dataset().empty() ? files.HasFileUnderKey(dataset, other.key())
                                                    : files.SharesFile(dataset, other.dataset()));
    return OkStatus();
  }));
  return found;
}

// A stored key is one recipient, whether a grant has its name or a version's public key.
std::vector<GrantTable::Handle> ToSameRecipient(const Catalog& catalog, const v1::Grant& grant) {
  std::vector<GrantTable::Handle> all;
  const auto add = [&](std::string_view recipient, std::string_view to_key) {
    std::ranges::move(catalog.grants().To(recipient, to_key), std::back_inserter(all));
  };
  add(grant.recipient(), grant.to_key());
  for (const KeyVersion& holder : catalog.keys().Holding(grant.recipient())) add({}, holder.name());
  if (const auto key = catalog.keys().Find(grant.to_key())) {
    for (const v1::KeyVersion& version : key->facts().versions()) add(version.public_key(), {});
  }
  return all;
}

}  // namespace

StatusOr<std::vector<v1::Grant>> GrantsStillCovering(
    ServerState& state, const google::protobuf::RepeatedPtrField<v1::Grant>& ended,
    absl::FunctionRef<bool(const v1::Grant&)> is_visible) {
  const Time now = Now();
  std::map<std::string, GrantTable::Handle> covering;
  // By the keys and datasets of both grants, which many recipients may have in common.
  std::map<std::array<std::string, 4>, bool> overlaps;
  for (const v1::Grant& gone : ended) {
    const auto others = ToSameRecipient(*state.ledger.Read(), gone);
    for (const GrantTable::Handle& other : others) {
      if (covering.contains(other->id()) || !IsLive(*other, now) || !is_visible(*other)) continue;
      const auto [overlap, is_new] =
          overlaps.try_emplace({gone.key(), gone.dataset(), other->key(), other->dataset()});
      if (is_new) {
        ASSIGN_OR_RETURN(overlap->second, CoverSameFile(state, gone, *other));
      }
      if (overlap->second) covering.emplace(other->id(), other);
    }
  }
  std::vector<v1::Grant> grants;
  grants.reserve(covering.size());
  for (const auto& [id, grant] : covering) grants.push_back(*grant);
  return grants;
}

}  // namespace histone::service
