#ifndef HISTONE_SERVICE_OPERATIONS_DATASETS_FILE_FACTS_H_
#define HISTONE_SERVICE_OPERATIONS_DATASETS_FILE_FACTS_H_

#include "histone/v1/datasets.pb.h"
#include "service/rpc/context.h"

// What callers tell the server about files that are registered. The access rule reads none of it:
// the server opens no path, and a client that follows a link to an index is asked about the index.
namespace histone::service {

StatusOr<v1::UpdateFilesResponse> UpdateFiles(const Context& context,
                                              const v1::UpdateFilesRequest& request);

// Whoever delivers a body may find it damaged, and a client must not get the rest from another
// replica.
inline constexpr Permissions kMayReportDamage = may::kRecordChecks | may::kRewrapToGranted;

StatusOr<v1::RecordChecksResponse> RecordChecks(const Context& context,
                                                const v1::RecordChecksRequest& request);

}  // namespace histone::service

#endif  // HISTONE_SERVICE_OPERATIONS_DATASETS_FILE_FACTS_H_
