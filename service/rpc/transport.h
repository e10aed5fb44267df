#ifndef HISTONE_SERVICE_RPC_TRANSPORT_H_
#define HISTONE_SERVICE_RPC_TRANSPORT_H_

#include <memory>

#include "service/rpc/limits.h"

namespace grpc {
class ResourceQuota;
class ServerBuilder;
}  // namespace grpc

// What gRPC may spend before a call reaches our code, and so before its caller is known.
namespace histone::service {

// The threads and receive buffers of `listeners` API listeners. The TCP ones share one quota, and
// the local ones another, so that nothing on the network can starve those. gRPC gathers a whole
// message before it looks at its size, so only this bounds what a stranger can make it hold. At the
// bound it resets calls, whosever they are, until there is room.
std::shared_ptr<const grpc::ResourceQuota> ApiQuota(const Limits& limits, size_t listeners);

void TuneForApi(grpc::ServerBuilder& builder, const Limits& limits,
                const grpc::ResourceQuota& quota);
// With a small quota of its own, so that probes are answered whatever happens on other ports.
void TuneForHealth(grpc::ServerBuilder& builder);

// Sends gRPC's and protobuf's own messages to our log, at a bounded rate.
void CaptureGrpcLog();

}  // namespace histone::service

#endif  // HISTONE_SERVICE_RPC_TRANSPORT_H_
