#include "service/rpc/dispatcher.h"

#include "base/text.h"
#include "service/log.h"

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

Status Dispatcher::Serve(const Route& route, const Authenticator& authenticator, IncomingCall& call,
                         const std::string& request_id) {
  AuditEntry audit;
  audit.event.set_action(route.method.substr(route.method.find('/') + 1));
  audit.event.set_request_id(request_id);

  // Shedding load touches neither the caller's credentials nor the store, so it stays cheap.
  const Slot slot(calls_);
  if (Status room = slot.Within("max_calls", limits_.max_calls); !room.ok()) {
    if (overloads_.Admit()) LogCall(audit.event, room);
    return room;
  }

  const Credentials credentials = call.credentials();
  const StatusOr<Identity> identity = authenticator.Authenticate(credentials);
  if (!identity.ok()) {
    NoteUnauthenticated(identity.status(), credentials.peer, audit);
    return identity.status();
  }
  audit.event.set_caller(identity->caller);
  Status status = ServeAuthenticated(route, *identity, call, audit);
  LogCall(audit.event, status);
  return status;
}

Status Dispatcher::ServeAuthenticated(const Route& route, const Identity& identity,
                                      IncomingCall& call, AuditEntry& audit) {
  call.GateSending([&] {
    audit.event.set_outcome("STARTED");
    return vault_.audit.Record({&audit.event, 1});
  });
  const Route::Reply reply = Perform(route, identity, call, audit);
  Status status = reply.ok() ? call.Drain() : reply.status();

  const bool refused = status.code() == absl::StatusCode::kPermissionDenied;
  if (!audit.recorded && (route.audit == Route::Audit::kAlways || refused)) {
    audit.Conclude(status);
    audit.items.push_back(audit.event);
    // Even a failure can tell the caller something, so it too waits for its record.
    RETURN_IF_ERROR(vault_.audit.Record(audit.items));
  }
  if (status.ok() && *reply != nullptr) call.Reply(**reply);
  return status;
}

Route::Reply Dispatcher::Perform(const Route& route, const Identity& identity, IncomingCall& call,
                                 AuditEntry& audit) {
  RETURN_IF_ERROR(vault_.ledger.Refresh());
  const Rights rights = RightsOf(identity);
  if (route.needs != Route::kAnyone) RETURN_IF_ERROR(rights.RequireAnywhere(route.needs));

  std::optional<Slot> stream;
  if (route.is_stream) {
    RETURN_IF_ERROR(stream.emplace(streams_).Within("max_streams", limits_.max_streams));
  }
  return route.handler({vault_, limits_, rights, audit, settings_bindings_}, call);
}

Rights Dispatcher::RightsOf(const Identity& identity) const {
  std::vector<v1::RoleBinding> bindings = vault_.ledger.Read()->BindingsOf(identity.caller);
  for (const v1::RoleBinding& binding : settings_bindings_) {
    if (binding.caller() == identity.caller) bindings.push_back(binding);
  }
  if (!identity.role.empty()) bindings.push_back(ImpliedBinding(identity.caller, identity.role));
  return {identity.caller, std::move(bindings)};
}

void Dispatcher::NoteUnauthenticated(const Status& refusal, const std::string& peer,
                                     AuditEntry& audit) {
  const std::optional<uint64_t> left_out = unauthenticated_.Admit();
  if (!left_out) return;
  audit.event.set_caller("unauthenticated:" + Printable(peer));
  audit.Conclude(refusal);
  if (*left_out > 0) {
    audit.event.mutable_detail()->append(
        fmt::format(" ({} earlier unauthenticated calls were not recorded)", *left_out));
  }
  const Status recorded = vault_.audit.Record({&audit.event, 1});
  LogCall(audit.event, recorded.ok() ? refusal : recorded);
}

}  // namespace histone::service
