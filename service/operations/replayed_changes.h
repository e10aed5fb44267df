#ifndef HISTONE_SERVICE_OPERATIONS_REPLAYED_CHANGES_H_
#define HISTONE_SERVICE_OPERATIONS_REPLAYED_CHANGES_H_

#include <optional>

#include "histone/v1/admin.pb.h"
#include "service/state/server_state.h"

namespace histone::service {

// What an authentic audit record took away or gave back, for a store that has lost it. Secrets and
// headers are only scheduled to go, so nothing is irreversible before the store is reopened.
class ReplayedChange {
 public:
  // Nothing unless it is a record of that kind. `record` must outlive it.
  static std::optional<ReplayedChange> Of(const v1::AuditRecord& record);

  // The same event, with `Replay` before its action, and replayed in its turn if it is lost.
  AuditEntry EntryWithin(const AuditEntry& call) const;

  // Adds no records if the store has nothing to change.
  Status Make(const StoreKeys& keys, Change& change) const { return make_(*record_, keys, change); }

 private:
  using Maker = Status (*)(const v1::AuditRecord&, const StoreKeys&, Change&);

  ReplayedChange(const v1::AuditRecord& record, Maker make) : record_(&record), make_(make) {}

  const v1::AuditRecord* record_;
  Maker make_;
};

// Adds what `record` tells of, if no replay can bring it back.
Status NoteLoss(ServerState& state, const v1::AuditRecord& record,
                v1::ReplayAuditResponse& response);

}  // namespace histone::service

#endif  // HISTONE_SERVICE_OPERATIONS_REPLAYED_CHANGES_H_
