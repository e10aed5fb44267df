#ifndef HISTONE_SERVICE_RPC_LISTENER_H_
#define HISTONE_SERVICE_RPC_LISTENER_H_

#include <memory>
#include <string>
#include <vector>

#include "service/rpc/connections.h"
#include "service/rpc/dispatcher.h"
#include "service/rpc/tls.h"

namespace histone::service {

struct ListenerOptions {
  // unix:PATH or HOST:PORT.
  std::string address;
  // Empty for no TLS.
  ServerTls tls;
  std::shared_ptr<const Authenticator> authenticator;
  // Report the health of the routes' services, but serve none of them.
  bool health_only = false;
};

// The server's addresses, each serving the routes along with gRPC health and reflection.
class Listeners {
 public:
  // `dispatcher` must outlive it.
  Listeners(Dispatcher& dispatcher, std::vector<Route> routes);
  ~Listeners();

  Status Start(const std::vector<ListenerOptions>& planned);
  // To health checks of every service but "liveness", and with the load to the metrics.
  void Report(bool ready) const;
  // Refuses new calls, and ends those that are still under way at the deadline.
  void Drain(Time deadline) const;

 private:
  class Listener;

  Dispatcher& dispatcher_;
  const std::vector<Route> routes_;
  Connections connections_;
  std::vector<std::unique_ptr<Listener>> listeners_;
};

}  // namespace histone::service

#endif  // HISTONE_SERVICE_RPC_LISTENER_H_
