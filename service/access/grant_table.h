#ifndef HISTONE_SERVICE_ACCESS_GRANT_TABLE_H_
#define HISTONE_SERVICE_ACCESS_GRANT_TABLE_H_

#include <array>
#include <map>
#include <memory>
#include <set>
#include <string>
#include <string_view>
#include <vector>

#include "base/clock.h"
#include "histone/v1/access.pb.h"
#include "service/access/rights.h"

namespace histone::service {

// When it expires, or was revoked if that came first. Time::max() if neither.
Time EndOf(const v1::Grant& grant);
bool IsLive(const v1::Grant& grant, Time now);

// The grants that have not ended, indexed for what each call asks. Ended ones are only in the
// database. A grant is to a `recipient` of 32 bytes or to the name `to_key`, and the other is
// empty. Not thread-safe.
class GrantTable {
 public:
  // A call holds the grants that it began under.
  using Handle = std::shared_ptr<const v1::Grant>;

  // Replaces the grant with the same id. One that is revoked only removes it.
  void Put(v1::Grant grant) { Put(std::make_shared<const v1::Grant>(std::move(grant))); }
  void Put(const Handle& added);

  // Whether DropExpired() may have something to do.
  bool HasExpired(Time now) const {
    return !by_expiry_.empty() && by_expiry_.begin()->first <= now;
  }
  // Removes the expired grants, and returns their ids. One that a call holds stays, unless
  // `even_held`.
  std::vector<std::string> DropExpired(Time now, bool even_held);

  // A live grant that covers a file there; null if there is none. The one that says most about why
  // access was given comes first: a Passport's, then a dataset's, then the longest.
  Handle Live(const FilePlace& place, std::string_view recipient, std::string_view to_key,
              Time now) const;

  // These five may also give grants that have just expired.
  bool HasAnyOn(std::string_view dataset) const;
  const std::map<std::string_view, Handle>& by_id() const { return by_id_; }
  // One of `key` and `dataset` is empty.
  std::vector<Handle> To(std::string_view key, std::string_view dataset, std::string_view recipient,
                         std::string_view to_key = {}) const;
  // On any key or dataset, oldest first.
  std::vector<Handle> To(std::string_view recipient, std::string_view to_key) const;
  // Those on the dataset that were made from the user's Passports.
  std::vector<Handle> OfUser(std::string_view dataset, const v1::PassportUser& user) const;

 private:
  // What grants are looked up by, and last the id.
  using Place = std::array<std::string_view, 5>;
  using Index = std::map<Place, const Handle*>;

  static Place PlaceOf(const v1::Grant& grant) {
    return {grant.key(), grant.dataset(), grant.recipient(), grant.to_key(), grant.id()};
  }

  static Place UserPlaceOf(const v1::Grant& grant) {
    const v1::PassportUser& user = grant.passport_user();
    return {grant.dataset(), user.issuer(), user.subject(), {}, grant.id()};
  }

  static Place RecipientPlaceOf(const v1::Grant& grant) {
    return {grant.recipient(), grant.to_key(), {}, {}, grant.id()};
  }

  // The grants that differ from `first` only in their id.
  static std::vector<Handle> Alike(const Index& index, const Place& first);

  void Remove(std::string_view id);

  // All the text in these five is the grants' own.
  std::map<std::string_view, Handle> by_id_;
  Index by_place_;
  Index by_user_;
  Index by_recipient_;
  std::set<std::pair<Time, std::string_view>> by_expiry_;
};

}  // namespace histone::service

#endif  // HISTONE_SERVICE_ACCESS_GRANT_TABLE_H_
