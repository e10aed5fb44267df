#include "service/server.h"

#include <algorithm>
#include <array>
#include <thread>
#include <utility>

#include "base/periodic.h"
#include "proto/convert.h"
#include "service/operations/housekeeper.h"
#include "service/operations/keys.h"
#include "service/routes.h"
#include "service/rpc/listener.h"
#include "service/rpc/transport.h"
#include "service/rpc/unix_socket.h"
#include "service/telemetry/metrics.h"
#include "service/telemetry/metrics_endpoint.h"

namespace histone::service {
namespace {

constexpr Duration kTick = std::chrono::seconds(1);

// Before the store is touched, so that a bad address or certificate creates nothing.
StatusOr<std::vector<ListenerOptions>> PlanListeners(const Settings& settings) {
  const std::vector<Route> routes = Routes(settings);
  ASSIGN_OR_RETURN(std::vector<ListenerOptions> planned, ListenersFor(settings.callers));
  const auto local_quota = ApiQuota(settings.limits, planned.size());
  const auto network_quota = ApiQuota(settings.limits, planned.size());
  for (ListenerOptions& options : planned) {
    options.quota = options.address.starts_with(kUnixPrefix) ? local_quota : network_quota;
    options.max_connection_age = settings.max_connection_age;
  }
  // Probes are answered first.
  auto place = planned.begin();
  for (const std::string& address : settings.callers.health_listen) {
    place = std::next(planned.insert(place, {.address = address, .health_only = true}));
  }
  for (ListenerOptions& options : planned) {
    options.routes = routes;
    options.max_connection_idle = settings.max_connection_idle;
  }
  return planned;
}

// Mistakes that would otherwise show only as refused calls.
void WarnOfBindings(const CallerSettings& callers, const Catalog& catalog) {
  std::vector<v1::RoleBinding> bindings = callers.bindings;
  for (const auto& [id, binding] : catalog.bindings()) bindings.push_back(binding);
  for (const v1::RoleBinding& binding : bindings) {
    if (!binding.caller().ends_with('*')) continue;
    Log(LogLevel::kWarning,
        "a * in a caller's name is no pattern, so this binding matches only that very name; bind "
        "each caller",
        {{"caller", binding.caller()}, {"role", binding.role()}});
  }
  if (callers.plaintext_role != kAdminRole &&
      std::ranges::count(bindings, kAdminRole, &v1::RoleBinding::role) == 0 &&
      std::ranges::none_of(callers.listen,
                           [](const auto& each) { return each.starts_with(kUnixPrefix); })) {
    Log(LogLevel::kWarning,
        "nobody can administer this server; add a unix:PATH to --listen, or --bind 'CALLER admin'");
  }
}

// Whether the store can be read and the audit log written. One failure is forgiven, so that a busy
// moment does not take a replica away.
bool CheckReady(ServerState& state, int& failures_in_a_row) {
  constexpr int kTooMany = 2;
  Status status = state.store->LatestRevision().status();
  if (status.ok()) status = state.ledger.Refresh();
  if (status.ok()) status = state.audit.CheckWritable();
  const int before = failures_in_a_row;
  failures_in_a_row = status.ok() ? 0 : std::min(before + 1, kTooMany);
  if (before < kTooMany && failures_in_a_row == kTooMany) {
    Log(LogLevel::kError, "not ready", {{"error", MessageOf(status)}});
  }
  if (before == kTooMany && status.ok()) Log(LogLevel::kInfo, "ready again");
  return failures_in_a_row < kTooMany;
}

void MeasureKeys(const Catalog& catalog) {
  std::array<uint64_t, v1::KeyState_ARRAYSIZE> counts{};
  const Time now = Now();
  Time oldest = now;
  for (const auto& [name, key] : catalog.keys().by_name()) {
    for (const v1::KeyVersion& version : key->facts().versions()) {
      if (v1::KeyState_IsValid(version.state())) ++counts[version.state()];
      if (version.version() == key->facts().primary_version()) {
        oldest = std::min(oldest, proto::FromProto(version.create_time()));
      }
    }
  }
  metrics::SetOldestKeyAge(now - oldest);
  metrics::SetKeyVersions("enabled", counts[v1::KEY_STATE_ENABLED]);
  metrics::SetKeyVersions("disabled", counts[v1::KEY_STATE_DISABLED]);
  metrics::SetKeyVersions("destroy_scheduled", counts[v1::KEY_STATE_DESTROY_SCHEDULED]);
  metrics::SetKeyVersions("destroyed", counts[v1::KEY_STATE_DESTROYED]);
}

// A closed store is ready all the same, or a load balancer would keep its administrator out too.
void CheckHistory(ServerState& state) {
  if (state.ledger.Read()->is_closed()) {
    Log(LogLevel::kWarning,
        "the store is closed after a restore, and serves only administrators; run `histone reopen "
        "--replay AUDIT-EXPORT`");
  }
  if (const Status status = state.audit.MarkAnyLoss(); !status.ok()) {
    Log(LogLevel::kError, "the end of the audit log is in doubt; run `histone audit verify`",
        {{"error", MessageOf(status)}});
  }
}

// All the addresses, as one.
class Listeners {
 public:
  explicit Listeners(Dispatcher& dispatcher) : dispatcher_(dispatcher) {}

  Status Add(ListenerOptions options) {
    const bool health_only = options.health_only;
    if (options.certificate_expiry) certificate_expiry_ = options.certificate_expiry;
    ASSIGN_OR_RETURN(auto listener, Listener::Start(std::move(options), dispatcher_, connections_));
    Log(LogLevel::kInfo, health_only ? "listening for health checks" : "listening",
        {{"address", listener->address()}});
    (health_only ? probed_ : serving_).push_back(std::move(listener));
    return OkStatus();
  }

  void Report(bool ready) const {
    for (const auto* group : {&serving_, &probed_}) {
      for (const auto& listener : *group) listener->SetHealthy(ready);
    }
    metrics::SetReady(ready);
    metrics::SetLoad(dispatcher_.load());
    if (certificate_expiry_) metrics::SetCertificateExpiry(certificate_expiry_());
  }

  // Probes are answered to the last, or a liveness check would cut the drain short.
  void Drain(Time deadline) const {
    std::vector<std::jthread> stopping;
    stopping.reserve(serving_.size());
    for (const auto& listener : serving_) stopping.emplace_back([&] { listener->Stop(deadline); });
    stopping.clear();
    for (const auto& listener : probed_) listener->Stop(Now());
  }

 private:
  Dispatcher& dispatcher_;
  Connections connections_;
  std::vector<std::unique_ptr<Listener>> serving_;
  std::vector<std::unique_ptr<Listener>> probed_;
  std::function<Time()> certificate_expiry_;
};

}  // namespace

Status Serve(const Settings& settings, const std::function<bool(Duration)>& wait_for_stop) {
  ASSIGN_OR_RETURN(std::vector<ListenerOptions> planned, PlanListeners(settings));
  std::unique_ptr<MetricsEndpoint> metrics_endpoint;
  if (!settings.metrics_listen.empty()) {
    ASSIGN_OR_RETURN(metrics_endpoint, MetricsEndpoint::Start(settings.metrics_listen));
  }
  ASSIGN_OR_RETURN(const auto state, OpenState(settings.store));
  CheckHistory(*state);
  for (const StartupImport& key : settings.imports) {
    RETURN_IF_ERROR(InContext(
        ImportAtStartup(*state, settings.limits, key.name, key.key_file, key.passphrase_file),
        "--import-key " + key.name));
  }
  WarnOfBindings(settings.callers, *state->ledger.Read());
  Housekeeper housekeeper(*state, settings.limits);
  housekeeper.Tick();
  MeasureKeys(*state->ledger.Read());

  Dispatcher dispatcher(*state, settings.limits, settings.callers.bindings);
  Listeners listeners(dispatcher);
  for (ListenerOptions& options : planned) RETURN_IF_ERROR(listeners.Add(std::move(options)));
  listeners.Report(true);
  if (metrics_endpoint) {
    Log(LogLevel::kInfo, "serving metrics", {{"address", metrics_endpoint->address()}});
  }

  std::atomic<bool> store_ready = true;
  int failed_checks = 0;
  {
    // Each on its own thread, so that a store that hangs delays neither the other nor a signal.
    const Periodic housekeeping(kTick, [&] { housekeeper.Tick(); });
    const Periodic checking(kTick, [&] {
      store_ready = CheckReady(*state, failed_checks);
      MeasureKeys(*state->ledger.Read());
    });
    while (!wait_for_stop(kTick / 4)) listeners.Report(store_ready);

    Log(LogLevel::kInfo, "stopping");
    listeners.Report(false);
    // Load balancers need a moment to notice. A second signal ends the wait.
    wait_for_stop(settings.shutdown_delay);
    listeners.Drain(Now() + settings.drain_timeout);
  }
  if (!store_ready || !state->ledger.SealAuditHead().ok()) {
    Log(LogLevel::kWarning,
        "the store cannot take the last audit head; keep it for `histone audit verify --head`");
  }
  return OkStatus();
}

}  // namespace histone::service
