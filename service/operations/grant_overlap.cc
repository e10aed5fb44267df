#include "service/operations/grant_overlap.h"

#include <algorithm>
#include <array>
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

}  // namespace

StatusOr<std::vector<v1::Grant>> GrantsStillCovering(
    ServerState& state, const google::protobuf::RepeatedPtrField<v1::Grant>& ended,
    absl::FunctionRef<bool(const v1::Grant&)> is_visible) {
  const Time now = Now();
  std::map<std::string, GrantTable::Handle> covering;
  // By the keys and datasets of both grants, which many recipients may have in common.
  std::map<std::array<std::string, 4>, bool> overlaps;
  for (const v1::Grant& gone : ended) {
    const auto others = state.ledger.Read()->grants().To(gone.recipient());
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
