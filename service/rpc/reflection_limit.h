#ifndef HISTONE_SERVICE_RPC_REFLECTION_LIMIT_H_
#define HISTONE_SERVICE_RPC_REFLECTION_LIMIT_H_

namespace grpc {
class ServerBuilder;
}

namespace histone::service {

// Reflection needs no credentials, and each of its streams holds a thread for as long as the client
// likes. This keeps only the newest few open, so they cannot crowd out other calls.
void LimitReflectionStreams(grpc::ServerBuilder& builder);

}  // namespace histone::service

#endif  // HISTONE_SERVICE_RPC_REFLECTION_LIMIT_H_
