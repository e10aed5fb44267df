#ifndef HISTONE_DELIVERIES_H_
#define HISTONE_DELIVERIES_H_

#include <set>

#include "histone/audit.h"

// Who got what, summed up from the audit log.
namespace histone::client {

// Who got a file: a person if the record names one, or else a public key, or else the caller.
struct Receiver {
  auto operator<=>(const Receiver&) const = default;

  // A Passport's subject, or else the grant's person, or else the end user that the caller stated.
  std::string person;
  // The broker that proved the person. Empty if they were only stated.
  std::string issuer;
  // X25519.
  Bytes recipient;
  std::string caller;
};

// What the deliveries in one row have in common. Whatever the report is not by is empty.
struct DeliveryGroup {
  auto operator<=>(const DeliveryGroup&) const = default;

  Receiver receiver;
  // That of the grant, or else one that held the file.
  std::string dataset;
  std::string file_id;
  // Only for a file that was not registered.
  Bytes fingerprint;
};

struct DeliveryRow {
  DeliveryGroup group;
  // A call counts once for each file and row.
  uint64_t count = 0;
  // How many of those asked for ranges or regions.
  uint64_t part_count = 0;
  Time first_time;
  Time last_time;
  // End users that callers stated, where the grant names another person.
  std::set<std::string> on_behalf_of;
};

// What tells rows apart.
struct DeliveriesBy {
  bool person = true;
  bool dataset = true;
  bool file = true;
};

// Sums up the records that ListAuditRecords() gives with `deliveries` set. Of a call for several
// recipients, only those count that match `filter`. Holds the rows, which it sorts by their groups,
// and one page of records.
absl::StatusOr<std::vector<DeliveryRow>> ReportDeliveries(const Client& client,
                                                          ListAuditRecordsOptions filter,
                                                          const DeliveriesBy& by = {});

}  // namespace histone::client

#endif  // HISTONE_DELIVERIES_H_
