#include "service/server.h"

#include <thread>
#include <utility>

#include "base/text.h"
#include "service/rpc/listener.h"
#include "service/rpc/unix_socket.h"
#include "storage/sqlite/sqlite.h"

namespace histone::service {
namespace {

StatusOr<ListenerOptions> OptionsFor(const std::string& address) {
  if (!address.starts_with(kUnixPrefix)) {
    return Error(Reason::kInvalidArgument, "{} is not a unix: address", Quoted(address));
  }
  return ListenerOptions{
      .address = address,
      .authenticator = std::make_shared<FixedIdentity>(Identity{"local", std::string(kAdminRole)}),
      .routes = HistoneRoutes()};
}

}  // namespace

Status Serve(const Settings& settings, const std::function<bool(Duration)>& wait_for_stop) {
  std::vector<ListenerOptions> planned;
  for (const std::string& address : settings.listen) {
    ASSIGN_OR_RETURN(planned.emplace_back(), OptionsFor(address));
  }
  ASSIGN_OR_RETURN(auto database, storage::OpenSqlite(settings.data_dir));
  ASSIGN_OR_RETURN(const auto vault, Vault::Open(std::move(database), settings.master_keys,
                                                 settings.accept_store_changes));

  Dispatcher dispatcher(*vault, settings.limits, settings.bindings);
  std::vector<std::unique_ptr<Listener>> listeners;
  for (ListenerOptions& options : planned) {
    ASSIGN_OR_RETURN(auto listener, Listener::Start(std::move(options), dispatcher));
    Log(LogLevel::kInfo, "listening", {{"address", listener->address()}});
    listeners.push_back(std::move(listener));
  }

  while (!wait_for_stop(std::chrono::seconds(1))) {
  }

  Log(LogLevel::kInfo, "stopping");
  const Time deadline = Now() + settings.drain_timeout;
  std::vector<std::jthread> stopping;
  stopping.reserve(listeners.size());
  for (const auto& listener : listeners) stopping.emplace_back([&] { listener->Stop(deadline); });
  return OkStatus();
}

}  // namespace histone::service
