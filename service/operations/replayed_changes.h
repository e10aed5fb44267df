#ifndef HISTONE_SERVICE_OPERATIONS_REPLAYED_CHANGES_H_
#define HISTONE_SERVICE_OPERATIONS_REPLAYED_CHANGES_H_

#include "histone/v1/admin.pb.h"
#include "service/state/server_state.h"

namespace histone::service {

// Repeats what an authentic audit record took away or gave back, in a store that has lost it.
// Secrets and headers are only scheduled to go, so nothing is irreversible before the store is
// reopened. Adds no records if the store has nothing to change.
using Replayer = Status (*)(const v1::AuditRecord&, const StoreKeys&, Change&);

// Null unless the event is of such a kind.
Replayer ReplayerOf(const v1::AuditEvent& event);

// The same event, with `Replay` before its action, and replayed in its turn if it is lost.
AuditEntry EntryOfReplay(const v1::AuditEvent& event, const AuditEntry& call);

// Adds what `record` tells of, if no replay can bring it back.
Status NoteLoss(ServerState& state, const v1::AuditRecord& record,
                v1::ReplayAuditResponse& response);

}  // namespace histone::service

#endif  // HISTONE_SERVICE_OPERATIONS_REPLAYED_CHANGES_H_
