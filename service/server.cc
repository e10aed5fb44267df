#include "service/server.h"

#include <thread>
#include <utility>

#include "service/admin/routes.h"
#include "service/housekeeper.h"
#include "service/rpc/listener.h"

namespace histone::service {

Status Serve(const Settings& settings, const std::function<bool(Duration)>& wait_for_stop) {
  std::vector<Route> routes = HistoneRoutes();
  for (Route& route : StoreAdminRoutes(settings.store)) routes.push_back(std::move(route));
  std::vector<ListenerOptions> planned;
  for (const std::string& address : settings.callers.listen) {
    ASSIGN_OR_RETURN(planned.emplace_back(), ListenerFor(address, settings.callers));
    planned.back().routes = routes;
  }
  ASSIGN_OR_RETURN(auto database, OpenDatabase(settings.store));
  ASSIGN_OR_RETURN(const auto vault, Vault::Open(std::move(database), settings.store.master_keys,
                                                 settings.store.accept_changes));

  Dispatcher dispatcher(*vault, settings.limits, settings.callers.bindings);
  std::vector<std::unique_ptr<Listener>> listeners;
  for (ListenerOptions& options : planned) {
    ASSIGN_OR_RETURN(auto listener, Listener::Start(std::move(options), dispatcher));
    Log(LogLevel::kInfo, "listening", {{"address", listener->address()}});
    listeners.push_back(std::move(listener));
  }

  Housekeeper housekeeper(*vault, settings.limits);
  do {
    housekeeper.Tick();
  } while (!wait_for_stop(std::chrono::seconds(1)));

  Log(LogLevel::kInfo, "stopping");
  const Time deadline = Now() + settings.drain_timeout;
  std::vector<std::jthread> stopping;
  stopping.reserve(listeners.size());
  for (const auto& listener : listeners) stopping.emplace_back([&] { listener->Stop(deadline); });
  stopping.clear();
  housekeeper.LogAuditHead();
  return OkStatus();
}

}  // namespace histone::service
