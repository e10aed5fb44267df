#ifndef HISTONE_SERVICE_RPC_HEALTH_H_
#define HISTONE_SERVICE_RPC_HEALTH_H_

#include <grpcpp/impl/service_type.h>

#include <list>
#include <set>
#include <string>
#include <utility>

#include "base/mutex.h"

namespace histone::service {

// grpc.health.v1.Health, which needs no credentials. Its calls hold no thread, so it answers while
// the server is full. gRPC's own sees a call only once its request is whole, and so would let a
// stranger keep any number open; this one keeps only the newest. Thread-safe.
class Health final : public grpc::Service {
 public:
  Health();

  // The empty name and those listed follow Set(); "liveness" is always serving. Call before
  // serving.
  void List(std::string service) { services_.insert(std::move(service)); }
  void Set(bool healthy);

 private:
  class Call;

  std::set<std::string> services_ = {""};
  // Also guards the state of each call.
  Mutex mutex_;
  bool healthy_ ABSL_GUARDED_BY(mutex_) = true;
  // Oldest first.
  std::list<Call*> open_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace histone::service

#endif  // HISTONE_SERVICE_RPC_HEALTH_H_
