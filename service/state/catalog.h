#ifndef HISTONE_SERVICE_STATE_CATALOG_H_
#define HISTONE_SERVICE_STATE_CATALOG_H_

#include <map>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "service/access/decision.h"
#include "service/state/stored_copies.h"

namespace histone::service {

// A record's id in the store. A later record with the same id replaces it.
std::string IdOf(const store::v1::Record& record);

inline constexpr std::string_view kGrantPrefix = "grant/";

// Sorts breaks oldest first, and differs for other damage in the same place.
std::string IdOf(const store::v1::AcceptedBreak& accepted);

// Sorts bindings by caller. Identities, roles and scopes hold no control characters.
std::string IdOf(const v1::RoleBinding& binding);

// The keys, grants, withdrawals and role bindings in memory, indexed for what each call asks.
// Ledger keeps it.
class Catalog {
 public:
  template <typename T>
  using ByName = std::map<std::string, T, std::less<>>;

  explicit Catalog(const StoreKeys& keys) : store_keys_(&keys), copies_(keys) {}

  void Apply(store::v1::Record record);
  // Takes over a grant of an earlier catalog, so that the calls which hold it still do.
  void KeepGrant(const GrantTable::Handle& grant) { grants_.Put(grant); }
  std::vector<std::string> DropExpiredGrants(Time now, bool even_held) {
    return grants_.DropExpired(now, even_held);
  }

  AccessTables tables() const { return {keys_, grants_, withdrawals_}; }
  const KeyTable& keys() const { return keys_; }
  const GrantTable& grants() const { return grants_; }
  const Withdrawals& withdrawals() const { return withdrawals_; }
  const StoredCopies& copies() const { return copies_; }

  // By IdOf(); removed ones are absent.
  const ByName<v1::RoleBinding>& bindings() const { return bindings_; }
  std::vector<v1::RoleBinding> BindingsOf(std::string_view caller) const;

  const v1::AuditHead& audit_checkpoint() const { return audit_checkpoint_; }
  // By IdOf().
  const ByName<store::v1::AcceptedBreak>& accepted_breaks() const { return accepted_breaks_; }

  const store::v1::Clock& clock() const { return clock_; }

  const store::v1::LastChange& last_change() const { return last_change_; }
  const store::v1::Restoration& restoration() const { return restoration_; }
  // From a restore until it is reopened, the store serves only administrators. The server must do
  // nothing irreversible meanwhile, since a cancellation may be among what was lost.
  bool is_closed() const { return restoration_.closed(); }

  // For RecordSet.
  const std::string& deleted_records() const { return deleted_records_; }

 private:
  const StoreKeys* store_keys_;
  KeyTable keys_;
  GrantTable grants_;
  Withdrawals withdrawals_;
  StoredCopies copies_;
  ByName<v1::RoleBinding> bindings_;
  v1::AuditHead audit_checkpoint_;
  ByName<store::v1::AcceptedBreak> accepted_breaks_;
  std::string deleted_records_;
  store::v1::Clock clock_;
  store::v1::LastChange last_change_;
  store::v1::Restoration restoration_;
};

}  // namespace histone::service

#endif  // HISTONE_SERVICE_STATE_CATALOG_H_
