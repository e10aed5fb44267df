#include "service/rpc/dispatcher.h"

#include "base/text.h"
#include "service/log.h"
#include "service/rpc/call_workspace.h"

namespace histone::service {
namespace {

// Counts as one of those under way for as long as it lives.
class Slot {
 public:
  explicit Slot(std::atomic<uint64_t>& count) : count_(count), number_(++count) {}
  Slot(const Slot&) = delete;
  Slot& operator=(const Slot&) = delete;
  ~Slot() { --count_; }

  Status Within(std::string_view name, uint64_t limit) const {
    if (number_ <= limit) return OkStatus();
    return Error(Reason::kOverloaded, "the server is at its limit {} = {}; try again shortly", name,
                 limit);
  }

 private:
  std::atomic<uint64_t>& count_;
  const uint64_t number_;
};

void LogCall(const v1::AuditEvent& event, const Status& status) {
  const bool our_fault = HasReason(status, Reason::kStoreUnavailable) ||
                         HasReason(status, Reason::kStoreDamaged) ||
                         status.code() == absl::StatusCode::kInternal;
  Log(our_fault ? LogLevel::kError : LogLevel::kInfo, "call",
      {{"rpc", event.action()},
       {"request_id", event.request_id()},
       {"caller", event.caller()},
       {"key", event.key()},
       {"outcome", status.ok() ? "OK" : ReasonName(status)},
       {"error", MessageOf(status)}});
}

}  // namespace

// One call on its way along the path.
struct Dispatcher::Visit {
  const Route& route;
  const Authenticator& authenticator;
  IncomingCall& call;
  Credentials credentials;
  Rights rights{"", {}};
  AuditEntry audit;
};

Status Dispatcher::Serve(const Route& route, const Authenticator& authenticator, IncomingCall& call,
                         const std::string& request_id) {
  Visit visit{route, authenticator, call};
  v1::AuditEvent& event = visit.audit.event;
  event.set_action(std::string(route.name()));
  event.set_request_id(request_id);

  // Shedding load touches neither the caller's credentials nor the store, so it stays cheap.
  const Slot slot(calls_);
  if (Status room = slot.Within("max_calls", limits_.max_calls); !room.ok()) {
    if (overloads_.Admit()) LogCall(event, room);
    return room;
  }

  visit.credentials = call.credentials();
  if (Status known = Authenticate(visit); !known.ok()) {
    event.set_caller("unauthenticated:" + Printable(visit.credentials.peer));
    return RefuseSparingly(unauthenticated_, known, visit.audit);
  }
  event.set_caller(visit.rights.caller());

  call.GateSending([&] {
    event.set_outcome("STARTED");
    return vault_.audit.Record(event);
  });
  const Route::Reply reply = Perform(visit);
  if (!reply.ok() && visit.rights.bindings().empty() && event.outcome().empty()) {
    return RefuseSparingly(strangers_, reply.status(), visit.audit);
  }
  Status status = Record(visit, reply.ok() ? call.Drain() : reply.status());
  if (status.ok() && *reply != nullptr) call.Reply(**reply);
  if (route.needs != Route::kAnyone) LogCall(event, status);
  return status;
}

Status Dispatcher::Authenticate(Visit& visit) const {
  ASSIGN_OR_RETURN(const Identity identity, visit.authenticator.Authenticate(visit.credentials));
  std::vector<v1::RoleBinding> bindings = vault_.ledger.Read()->BindingsOf(identity.caller);
  for (const v1::RoleBinding& binding : settings_bindings_) {
    if (binding.caller() == identity.caller) bindings.push_back(binding);
  }
  if (!identity.role.empty()) bindings.push_back(ImpliedBinding(identity.caller, identity.role));
  visit.rights = {identity.caller, std::move(bindings)};
  return OkStatus();
}

Status Dispatcher::Authorize(Visit& visit) const {
  RETURN_IF_ERROR(vault_.ledger.Refresh());
  RETURN_IF_ERROR(Authenticate(visit));
  return visit.route.needs == Route::kAnyone ? OkStatus()
                                             : visit.rights.RequireAnywhere(visit.route.needs);
}

Route::Reply Dispatcher::Perform(Visit& visit) {
  const Route& route = visit.route;
  // A caller can take minutes to send its request. So what we already know of it only decides
  // whether we wait, and it is authorized once the request is here.
  if (route.needs != Route::kAnyone) {
    if (!visit.rights.Anywhere(route.needs)) RETURN_IF_ERROR(Authorize(visit));
    RETURN_IF_ERROR(visit.call.AwaitRequest());
  }
  const std::function<Status()> authorize = [&] { return Authorize(visit); };
  RETURN_IF_ERROR(authorize());

  CallWorkspace workspace(limits_, buffer_memory_, visit.call);
  std::optional<Slot> stream;
  if (route.is_stream) {
    RETURN_IF_ERROR(stream.emplace(streams_).Within("max_streams", limits_.max_streams));
    RETURN_IF_ERROR(workspace.Reserve(CallWorkspace::kStreamBuffers));
  }
  return route.handler(
      {vault_, limits_, visit.rights, visit.audit, settings_bindings_, &authorize, &workspace},
      visit.call);
}

// Even a failure can tell the caller something, so it too waits for its record.
Status Dispatcher::Record(Visit& visit, const Status& outcome) {
  AuditEntry& audit = visit.audit;
  const bool refused = absl::IsPermissionDenied(outcome) || absl::IsUnauthenticated(outcome);
  if (!audit.recorded && (visit.route.audit == Route::Audit::kAlways || refused)) {
    audit.Conclude(outcome);
    RETURN_IF_ERROR(vault_.audit.Record(audit.event, std::move(audit.items)));
  }
  return outcome;
}

Status Dispatcher::RefuseSparingly(Throttle& throttle, const Status& refusal, AuditEntry& audit) {
  if (const std::optional<uint64_t> left_out = throttle.Admit()) {
    audit.Conclude(refusal);
    if (*left_out > 0) {
      audit.event.mutable_detail()->append(
          fmt::format(" ({} earlier calls of this kind were not recorded)", *left_out));
    }
    const Status recorded = vault_.audit.Record(audit.event);
    LogCall(audit.event, recorded.ok() ? refusal : recorded);
  }
  return refusal;
}

}  // namespace histone::service
