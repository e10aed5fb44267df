#include "service/server.h"

#include <thread>
#include <utility>

#include "service/admin/routes.h"
#include "service/housekeeper.h"
#include "service/rpc/listener.h"
#include "service/sda/reencrypt.h"

namespace histone::service {
namespace {

// Before the store is touched, so that a bad address or certificate creates nothing.
StatusOr<std::vector<ListenerOptions>> PlanListeners(const Settings& settings) {
  std::vector<Route> routes = HistoneRoutes();
  for (Route& route : StoreAdminRoutes(settings.store)) routes.push_back(std::move(route));
  if (settings.callers.sda) routes.push_back(SdaRoute());

  std::vector<ListenerOptions> planned;
  for (const std::string& address : settings.callers.health_listen) {
    planned.push_back({.address = address, .routes = routes, .health_only = true});
  }
  for (const std::string& address : settings.callers.listen) {
    ASSIGN_OR_RETURN(planned.emplace_back(), ListenerFor(address, settings.callers));
    planned.back().routes = routes;
  }
  return planned;
}

void StopAll(const std::vector<std::unique_ptr<Listener>>& listeners, Time deadline) {
  std::vector<std::jthread> stopping;
  stopping.reserve(listeners.size());
  for (const auto& listener : listeners) stopping.emplace_back([&] { listener->Stop(deadline); });
}

}  // namespace

Status Serve(const Settings& settings, const std::function<bool(Duration)>& wait_for_stop) {
  ASSIGN_OR_RETURN(std::vector<ListenerOptions> planned, PlanListeners(settings));
  ASSIGN_OR_RETURN(auto database, OpenDatabase(settings.store));
  ASSIGN_OR_RETURN(const auto vault, Vault::Open(std::move(database), settings.store.master_keys,
                                                 settings.store.accept_changes));
  Housekeeper housekeeper(*vault, settings.limits);
  housekeeper.Tick();

  Dispatcher dispatcher(*vault, settings.limits, settings.callers.bindings);
  std::vector<std::unique_ptr<Listener>> listeners;
  for (ListenerOptions& options : planned) {
    const char* what = options.health_only ? "listening for health checks" : "listening";
    ASSIGN_OR_RETURN(auto listener, Listener::Start(std::move(options), dispatcher));
    Log(LogLevel::kInfo, what, {{"address", listener->address()}});
    listeners.push_back(std::move(listener));
  }

  while (!wait_for_stop(std::chrono::seconds(1))) housekeeper.Tick();

  Log(LogLevel::kInfo, "stopping");
  StopAll(listeners, Now() + settings.drain_timeout);
  housekeeper.LogAuditHead();
  return OkStatus();
}

}  // namespace histone::service
