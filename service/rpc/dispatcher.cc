#include "service/rpc/dispatcher.h"

#include <algorithm>
#include <iterator>

#include "base/text.h"
#include "service/telemetry/log.h"

namespace histone::service {
namespace {

// One call's shares of max_buffer_memory and max_spool_size, given back when it ends.
class CallWorkspace final : public formats::Workspace {
 public:
  // What any stream holds: its HTTP/2 window, a message coming in and a few going out.
  static constexpr uint64_t kStreamBuffers = 7 * kMiB;

  // The arguments must outlive it.
  CallWorkspace(const Limits& limits, Budget& memory, Budget& disk, std::string_view caller,
                const Exchange& exchange)
      : Workspace(
            {16 * kMiB, limits.spool_dir, "the server cannot spool the message (see --spool-dir)"}),
        memory_(memory, caller),
        disk_(disk, caller),
        exchange_(exchange) {}

  Status Reserve(uint64_t size) override { return memory_.Take(size); }
  Status ReserveDisk(uint64_t size) override { return disk_.Take(size); }
  Status CheckAlive() const override { return exchange_.CheckAlive(); }

 private:
  Budget::Share memory_;
  Budget::Share disk_;
  const Exchange& exchange_;
};

// A store's own words can name its host, its user and files of the server.
Status WithoutDetail(const Status& fault, std::string_view request_id) {
  const bool damaged = HasReason(fault, Reason::kStoreDamaged);
  return Error(damaged ? Reason::kStoreDamaged : Reason::kStoreUnavailable,
               "the server's store is {}; its log has the cause, under request {}",
               damaged ? "damaged" : "unavailable, so try again shortly", request_id);
}

Status NoteEndUser(const std::string& stated, v1::AuditEvent& event) {
  constexpr size_t kLongest = 1024;
  if (stated.size() > kLongest || !IsUtf8(stated)) {
    return Error(Reason::kInvalidArgument, "--on-behalf-of takes up to {} bytes of UTF-8 text",
                 kLongest);
  }
  event.set_on_behalf_of(stated);
  return OkStatus();
}

Status StoreClosed() {
  return Error(Reason::kStoreClosed,
               "the store was restored from a backup, and serves only administrators until one of "
               "them runs `histone reopen`");
}

void LogCall(const v1::AuditEvent& event, const Status& status) {
  const bool our_fault = IsStoreFault(status) || absl::IsInternal(status);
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
  GrpcCall& call;
  Budget::Share slot;
  Credentials credentials;
  Identity identity;
  Rights rights{"", {}};
  AllowedRequests allowed;
  // The ledger's change count when the call was last decided in full.
  uint64_t decided_at = 0;
  AuditEntry audit;
};

Status Dispatcher::Serve(const Route& route, const Authenticator& authenticator, GrpcCall& call) {
  Visit visit{route, authenticator, call, {calls_, authenticator.only_caller()}};
  v1::AuditEvent& event = visit.audit.event;
  event.set_action(std::string(route.name()));
  event.set_request_id(call.request_id);

  if (Status room = visit.slot.Take(1); !room.ok()) return Shed(visit, std::move(room));

  const Status status = Attend(visit);
  call.request_id = event.request_id();
  // Administrators and auditors look after the store.
  const bool may_know = visit.rights.OnEveryKey(may::kAdminister | may::kVerifyAudit);
  return IsStoreFault(status) && !may_know ? WithoutDetail(status, call.request_id) : status;
}

Status Dispatcher::Shed(const Visit& visit, Status refusal) {
  if (overloads_.Admit()) LogCall(visit.audit.event, refusal);
  return refusal;
}

Status Dispatcher::Attend(Visit& visit) {
  GrpcCall& call = visit.call;
  v1::AuditEvent& event = visit.audit.event;
  visit.credentials = call.credentials();
  if (Status known = Authenticate(visit); !known.ok()) {
    event.set_caller("unauthenticated:" + Printable(visit.credentials.peer));
    return RefuseSparingly(unauthenticated_, known, visit.audit);
  }
  event.set_caller(visit.rights.caller());
  call.has_known_caller = true;
  if (Status room = visit.slot.ChargeTo(visit.identity.caller); !room.ok())
    return Shed(visit, std::move(room));

  call.GateSending([&, started = false]() mutable -> Status {
    RETURN_IF_ERROR(DecideAgain(visit));
    if (started) return OkStatus();
    event.set_outcome("STARTED");
    RETURN_IF_ERROR(state_.audit.Record(event));
    started = true;
    return OkStatus();
  });
  const Route::Reply reply = Perform(visit);
  if (!reply.ok() && visit.rights.bindings().empty() && event.outcome().empty()) {
    return RefuseSparingly(strangers_, reply.status(), visit.audit);
  }
  Status status = Record(visit, reply.ok() ? Conclude(visit) : reply.status());
  if (status.ok() && *reply != nullptr) call.Reply(**reply);
  if (visit.route.needs != Route::kAnyone || !status.ok()) LogCall(event, status);
  return status;
}

Status Dispatcher::Authenticate(Visit& visit) const {
  Budget::Share wait(key_waits_, visit.call.is_on_known_connection ? "" : "strangers");
  const auto may_wait = [&] { return wait.Take(1).ok(); };
  ASSIGN_OR_RETURN(visit.identity, visit.authenticator.Authenticate(visit.credentials, may_wait));
  BindRoles(visit);
  return OkStatus();
}

void Dispatcher::BindRoles(Visit& visit) const {
  const Identity& identity = visit.identity;
  std::vector<v1::RoleBinding> bindings;
  {
    const Ledger::View catalog = state_.ledger.Read();
    bindings = catalog->BindingsOf(identity.caller);
    for (const std::string& group : identity.groups) {
      std::ranges::move(catalog->BindingsOf(group), std::back_inserter(bindings));
    }
  }
  for (const v1::RoleBinding& binding : settings_bindings_) {
    if (binding.caller() == identity.caller || identity.groups.contains(binding.caller()))
      bindings.push_back(binding);
  }
  if (!identity.role.empty()) bindings.push_back(ImpliedBinding(identity.caller, identity.role));
  visit.rights = {identity.caller, std::move(bindings)};
}

Status Dispatcher::DecideAgain(Visit& visit) const {
  const uint64_t change_count = state_.ledger.change_count();
  if (change_count == visit.decided_at) return OkStatus();
  BindRoles(visit);
  RETURN_IF_ERROR(visit.rights.RequireAnywhere(visit.route.needs));
  RETURN_IF_ERROR(visit.allowed.DecideAgain(visit.rights, *state_.ledger.Read()));
  visit.decided_at = change_count;
  return OkStatus();
}

Status Dispatcher::DecideOnLatest(Visit& visit) const {
  RETURN_IF_ERROR(state_.ledger.Refresh());
  return DecideAgain(visit);
}

Status Dispatcher::Conclude(Visit& visit) const {
  RETURN_IF_ERROR(visit.call.Drain());
  if (visit.route.is_stream) return DecideOnLatest(visit);
  return visit.allowed.empty() ? OkStatus() : DecideAgain(visit);
}

Status Dispatcher::Authorize(Visit& visit) const {
  RETURN_IF_ERROR(state_.ledger.Refresh());
  RETURN_IF_ERROR(Authenticate(visit));
  if (state_.ledger.Read()->is_closed() && !visit.rights.OnEveryKey(may::kAdminister)) {
    return StoreClosed();
  }
  return visit.route.needs == Route::kAnyone ? OkStatus()
                                             : visit.rights.RequireAnywhere(visit.route.needs);
}

Route::Reply Dispatcher::Perform(Visit& visit) {
  const Route& route = visit.route;
  RETURN_IF_ERROR(NoteEndUser(visit.credentials.on_behalf_of, visit.audit.event));
  // A caller can take minutes to send its request. So what we already know of it only decides
  // whether we wait, and it is authorized once the request is here.
  if (route.needs != Route::kAnyone) {
    if (!visit.rights.Anywhere(route.needs)) RETURN_IF_ERROR(Authorize(visit));
    RETURN_IF_ERROR(visit.call.AwaitRequest());
  }
  const std::function<Status()> authorize = [&] { return Authorize(visit); };
  const std::function<Status()> decide_again = [&] { return DecideOnLatest(visit); };
  visit.decided_at = state_.ledger.change_count();
  RETURN_IF_ERROR(authorize());

  CallWorkspace workspace(limits_, buffer_memory_, spool_size_, visit.identity.caller, visit.call);
  visit.call.DecodeWithin(workspace);
  Budget::Share stream(streams_, visit.identity.caller);
  if (route.is_stream) {
    RETURN_IF_ERROR(stream.Take(1));
    RETURN_IF_ERROR(workspace.Reserve(CallWorkspace::kStreamBuffers));
  }
  return route.handler({state_, limits_, visit.rights, visit.audit, settings_bindings_,
                        &visit.allowed, &authorize, &decide_again, &workspace, streams_.used()},
                       visit.call);
}

// Even a failure can tell the caller something, so it too waits for its record.
Status Dispatcher::Record(Visit& visit, const Status& outcome) {
  AuditEntry& audit = visit.audit;
  const bool refused = absl::IsPermissionDenied(outcome) || absl::IsUnauthenticated(outcome);
  if (!audit.recorded && (visit.route.audit == Route::Audit::kAlways || refused)) {
    audit.Conclude(outcome);
    RETURN_IF_ERROR(state_.audit.Record(audit.event, std::move(audit.items)));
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
    const Status recorded = state_.audit.Record(audit.event);
    LogCall(audit.event, recorded.ok() ? refusal : recorded);
  }
  return refusal;
}

}  // namespace histone::service
