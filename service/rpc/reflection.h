#ifndef HISTONE_SERVICE_RPC_REFLECTION_H_
#define HISTONE_SERVICE_RPC_REFLECTION_H_

#include <array>
#include <deque>
#include <string>
#include <string_view>
#include <vector>

#include "base/mutex.h"
#include "service/rpc/raw_service.h"

namespace histone::service {

// gRPC server reflection, which needs no credentials. gRPC's own would parse a stranger's request
// of any allowed size into sixty times as much memory, and hold a thread for each stream for ever.
// This one refuses long requests, and keeps only the newest few streams open. Thread-safe.
class Reflection {
 public:
  // The two versions have the same messages.
  static constexpr std::array<std::string_view, 2> kMethods = {
      "grpc.reflection.v1.ServerReflection/ServerReflectionInfo",
      "grpc.reflection.v1alpha.ServerReflection/ServerReflectionInfo"};

  // Call before serving.
  void List(std::string service) { services_.push_back(std::move(service)); }

  grpc::Status Serve(const RawCall& call);

 private:
  void Admit(grpc_call* call);
  grpc::Status AnswerAll(const RawCall& call) const;

  std::vector<std::string> services_;
  Mutex mutex_;
  std::deque<grpc_call*> open_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace histone::service

#endif  // HISTONE_SERVICE_RPC_REFLECTION_H_
