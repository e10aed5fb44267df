#ifndef HISTONE_SERVICE_OPERATIONS_GRANT_OVERLAP_H_
#define HISTONE_SERVICE_OPERATIONS_GRANT_OVERLAP_H_

#include <vector>

#include "service/state/server_state.h"

namespace histone::service {

// The live grants that give the recipient of one of `ended` some of the files that it gave, oldest
// first, as far as `is_visible`. It reads the database's indexes, so no decision may rest on it.
StatusOr<std::vector<v1::Grant>> GrantsStillCovering(
    ServerState& state, const google::protobuf::RepeatedPtrField<v1::Grant>& ended,
    absl::FunctionRef<bool(const v1::Grant&)> is_visible);

}  // namespace histone::service

#endif  // HISTONE_SERVICE_OPERATIONS_GRANT_OVERLAP_H_
