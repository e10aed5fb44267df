#include "service/server.h"

#include <algorithm>
#include <array>
#include <utility>

#include "base/periodic.h"
#include "proto/convert.h"
#include "service/operations/housekeeper.h"
#include "service/operations/keys.h"
#include "service/routes.h"
#include "service/rpc/acceptor.h"
#include "service/rpc/listener.h"
#include "service/telemetry/metrics.h"
#include "service/telemetry/metrics_endpoint.h"

namespace histone::service {
namespace {

constexpr Duration kTick = std::chrono::seconds(1);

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

}  // namespace

Status Serve(const Settings& settings, const std::function<bool(Duration)>& wait_for_stop) {
  std::vector<Route> routes = Routes(settings);
  // Before the store is touched, so that a bad address or certificate creates nothing.
  ASSIGN_OR_RETURN(const std::vector<ListenerOptions> planned, ListenersFor(settings.callers));
  std::optional<MetricsEndpoint> metrics_endpoint;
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
  Listeners listeners(dispatcher, std::move(routes));
  RETURN_IF_ERROR(listeners.Start(planned));
  listeners.Report(true);
  if (metrics_endpoint) {
    Log(LogLevel::kInfo, "serving metrics", {{"address", metrics_endpoint->bound_address}});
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
