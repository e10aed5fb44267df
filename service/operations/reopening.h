#ifndef HISTONE_SERVICE_OPERATIONS_REOPENING_H_
#define HISTONE_SERVICE_OPERATIONS_REOPENING_H_

#include "histone/v1/admin.pb.h"
#include "service/rpc/context.h"
#include "service/rpc/exchange.h"

namespace histone::service {

// Both concern the whole store, so the routes authorize the caller.
StatusOr<v1::ReplayAuditResponse> ReplayAudit(const Context& context,
                                              const v1::ReplayAuditRequest& request,
                                              const Exchange& exchange);

StatusOr<v1::ReopenResponse> Reopen(const Context& context, const v1::ReopenRequest& request);

}  // namespace histone::service

#endif  // HISTONE_SERVICE_OPERATIONS_REOPENING_H_
