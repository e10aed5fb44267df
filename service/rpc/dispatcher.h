#ifndef HISTONE_SERVICE_RPC_DISPATCHER_H_
#define HISTONE_SERVICE_RPC_DISPATCHER_H_

#include <utility>
#include <vector>

#include "service/identity/authenticator.h"
#include "service/rpc/budget.h"
#include "service/rpc/grpc_call.h"
#include "service/rpc/route.h"
#include "service/telemetry/metrics.h"
#include "service/telemetry/throttle.h"

namespace histone::service {

// The one path of every RPC: authenticate, authorize, do, audit, reply. Thread-safe.
class Dispatcher {
 public:
  // `state` must outlive it. `bindings` are those from the server's settings.
  Dispatcher(ServerState& state, const Limits& limits, std::vector<v1::RoleBinding> bindings)
      : state_(state), limits_(limits), settings_bindings_(std::move(bindings)) {}

  Status Serve(const Route& route, const Authenticator& authenticator, GrpcCall& call);

  const Limits& limits() const { return limits_; }
  metrics::Load load() const {
    return {calls_.used(), streams_.used(), buffer_memory_.used(), spool_size_.used()};
  }

 private:
  struct Visit;

  // Refuses a call for want of room. It does not touch the store, so it stays cheap.
  Status Shed(const Visit& visit, Status refusal);
  // Everything after the call has been let in.
  Status Attend(Visit& visit);
  // Sets the visit's identity from its credentials, then calls BindRoles().
  Status Authenticate(Visit& visit) const;
  // Sets the visit's rights from the bindings in memory.
  void BindRoles(Visit& visit) const;
  // Authenticates with the latest bindings of all replicas, then checks what the route needs.
  Status Authorize(Visit& visit) const;
  // If keys, grants or roles have changed, fails unless all that the call was allowed still is.
  // Credentials may expire meanwhile, so that a long stream can outlast its token.
  Status DecideAgain(Visit& visit) const;
  // The same with the latest changes of all replicas, for a call that may have been held open.
  Status DecideOnLatest(Visit& visit) const;
  // The last steps before a reply.
  Status Conclude(Visit& visit) const;
  Route::Reply Perform(Visit& visit);
  Status Record(Visit& visit, const Status& outcome);
  // For callers who must not be able to fill the disk.
  Status RefuseSparingly(Throttle& throttle, const Status& refusal, AuditEntry& audit);

  ServerState& state_;
  const Limits limits_;
  const std::vector<v1::RoleBinding> settings_bindings_;
  Budget calls_{"max_calls", limits_.max_calls, limits_.max_caller_share, /*local_reserve=*/16};
  Budget streams_{"max_streams", limits_.max_streams, limits_.max_caller_share, 4};
  Budget buffer_memory_{"max_buffer_memory", limits_.max_buffer_memory, limits_.max_caller_share,
                        64 * kMiB};
  // Calls that wait for an issuer's keys. New connections have one share between them, so that they
  // cannot crowd out the calls that a real rotation holds up.
  mutable Budget key_waits_{"max_calls", (limits_.max_calls + 1) / 2, /*percent_for_one=*/20};
  Budget spool_size_{"max_spool_size", limits_.max_spool_size};
  Throttle unauthenticated_{20, std::chrono::minutes(1)};
  Throttle strangers_{1000, std::chrono::seconds(10)};
  Throttle overloads_{20, std::chrono::seconds(10)};
};

}  // namespace histone::service

#endif  // HISTONE_SERVICE_RPC_DISPATCHER_H_
