#ifndef HISTONE_SERVICE_RPC_RAW_SERVICE_H_
#define HISTONE_SERVICE_RPC_RAW_SERVICE_H_

#include <grpcpp/impl/service_type.h>
#include <grpcpp/server_context.h>
#include <grpcpp/support/sync_stream.h>

#include <functional>
#include <list>
#include <string>
#include <string_view>

#include "service/rpc/idle_watch.h"

namespace histone::service {

// One call as gRPC hands it over. Every wait for the caller goes through `idle`.
struct RawCall {
  using Stream = grpc::ServerReaderWriter<grpc::ByteBuffer, grpc::ByteBuffer>;

  grpc::ServerContext& context;
  Stream& stream;
  IdleWatch::Entry& idle;
};

// Registers methods as generated code does, but every one as a stream of raw messages. Its request
// is then read only after its caller has been authorized.
class RawService final : public grpc::Service {
 public:
  using Handler = std::function<grpc::Status(const RawCall&)>;

  // `method` is "package.Service/Method". `watch` must outlive the server.
  void Add(std::string_view method, IdleWatch& watch, Handler handler);

 private:
  std::list<std::string> paths_;
};

}  // namespace histone::service

#endif  // HISTONE_SERVICE_RPC_RAW_SERVICE_H_
