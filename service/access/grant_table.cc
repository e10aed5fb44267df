#include "service/access/grant_table.h"

#include <algorithm>
#include <utility>

#include "proto/convert.h"

namespace histone::service {

Time EndOf(const v1::Grant& grant) {
  const Time expiry = grant.has_expire_time() ? proto::FromProto(grant.expire_time()) : Time::max();
  return grant.has_revoke_time() ? std::min(expiry, proto::FromProto(grant.revoke_time())) : expiry;
}

bool IsLive(const v1::Grant& grant, Time now) {
  return !grant.has_revoke_time() && now < EndOf(grant);
}

void GrantTable::Put(const Handle& added) {
  Remove(added->id());
  if (added->has_revoke_time()) return;
  const Handle& entry = by_id_.emplace(added->id(), added).first->second;
  by_place_.emplace(PlaceOf(*added), &entry);
  by_expiry_.emplace(EndOf(*added), added->id());
  by_recipient_.emplace(RecipientPlaceOf(*added), &entry);
  if (added->has_passport_user()) by_user_.emplace(UserPlaceOf(*added), &entry);
}

void GrantTable::Remove(std::string_view id) {
  const auto found = by_id_.find(id);
  if (found == by_id_.end()) return;
  const v1::Grant& grant = *found->second;
  by_expiry_.erase({EndOf(grant), grant.id()});
  by_place_.erase(PlaceOf(grant));
  by_recipient_.erase(RecipientPlaceOf(grant));
  by_user_.erase(UserPlaceOf(grant));
  by_id_.erase(found);
}

std::vector<std::string> GrantTable::DropExpired(Time now, bool even_held) {
  std::vector<std::string> dropped;
  for (const auto& [expiry, id] : by_expiry_) {
    if (expiry > now) break;
    if (even_held || by_id_.at(id).use_count() == 1) dropped.emplace_back(id);
  }
  for (const std::string& id : dropped) Remove(id);
  return dropped;
}

GrantTable::Handle GrantTable::Live(const FilePlace& place, std::string_view recipient,
                                    std::string_view to_key, Time now) const {
  Handle best;
  const auto rank = [](const v1::Grant& grant) {
    return std::pair(grant.has_passport_user(), EndOf(grant));
  };
  const auto consider = [&](std::string_view key, std::string_view dataset) {
    for (Handle& grant : To(key, dataset, recipient, to_key)) {
      if (IsLive(*grant, now) && (best == nullptr || rank(*grant) > rank(*best))) {
        best = std::move(grant);
      }
    }
  };
  for (const std::string& dataset : place.datasets) consider({}, dataset);
  if (best == nullptr) consider(place.key, {});
  return best;
}

bool GrantTable::HasAnyOn(std::string_view dataset) const {
  const auto first = by_place_.lower_bound({"", dataset, "", ""});
  return first != by_place_.end() && first->first[1] == dataset;
}

std::vector<GrantTable::Handle> GrantTable::Alike(const Index& index, const Place& first) {
  std::vector<Handle> grants;
  for (auto entry = index.lower_bound(first);
       entry != index.end() && std::equal(first.begin(), first.end() - 1, entry->first.begin());
       ++entry) {
    grants.push_back(*entry->second);
  }
  return grants;
}

std::vector<GrantTable::Handle> GrantTable::OfUser(std::string_view dataset,
                                                   const v1::PassportUser& user) const {
  return Alike(by_user_, {dataset, user.issuer(), user.subject(), {}});
}

std::vector<GrantTable::Handle> GrantTable::To(std::string_view key, std::string_view dataset,
                                               std::string_view recipient,
                                               std::string_view to_key) const {
  return Alike(by_place_, {key, dataset, recipient, to_key});
}

std::vector<GrantTable::Handle> GrantTable::To(std::string_view recipient,
                                               std::string_view to_key) const {
  return Alike(by_recipient_, {recipient, to_key});
}

}  // namespace histone::service
