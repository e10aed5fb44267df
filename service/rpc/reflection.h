#ifndef HISTONE_SERVICE_RPC_REFLECTION_H_
#define HISTONE_SERVICE_RPC_REFLECTION_H_

#include <string>
#include <vector>

#include "service/rpc/raw_service.h"

namespace histone::service {

// gRPC server reflection, which needs no credentials. gRPC's own would parse a stranger's request
// of any allowed size into sixty times as much memory, and hold a thread for each stream for ever.
// This one refuses long requests, and keeps only the newest few streams open.
void AddReflection(RawService& service, IdleWatch& watch, std::vector<std::string> listed);

}  // namespace histone::service

#endif  // HISTONE_SERVICE_RPC_REFLECTION_H_
