#ifndef HISTONE_GATEWAY_HTTP_SERVER_H_
#define HISTONE_GATEWAY_HTTP_SERVER_H_

#include <atomic>
#include <functional>
#include <memory>
#include <set>
#include <string>
#include <vector>

#include "gateway/http/deadlines.h"
#include "gateway/http/message.h"

namespace histone::gateway {

// In PEM. Both are empty for plain HTTP.
struct Certificate {
  bool operator==(const Certificate&) const = default;

  std::string chain;
  std::string key;
};

struct ServerOptions {
  // HOST:PORT.
  std::string address;
  Certificate certificate;
  // Plain HTTP is refused on other addresses than loopback, unless this is set.
  bool allows_plain = false;
  // A client's address is the last in X-Forwarded-For.
  bool is_behind_proxy = false;
  unsigned most_connections = 2048;
  // Both are called on the connection's own thread. `ended` gets the bytes that were sent.
  std::function<Response(const Request&)> answer;
  std::function<void(const Response&, uint64_t sent, Duration taken)> ended;
};

// The only user of libmicrohttpd. Each connection has a thread, so a slow one holds nobody up.
class Server {
 public:
  static StatusOr<std::unique_ptr<Server>> Start(ServerOptions options);
  // Cuts the responses that are still under way.
  ~Server();

  // With the port that was bound.
  const std::string& address() const { return address_; }
  // New connections get this one. After a failure the earlier one stays.
  Status UseCertificate(const Certificate& certificate);
  void StopAccepting();
  uint64_t open_requests() const { return open_requests_; }

 private:
  struct Daemon;
  struct Callbacks;

  explicit Server(ServerOptions options);
  Status Listen();

  const ServerOptions options_;
  std::string address_;
  int socket_ = -1;
  Mutex mutex_;
  // The address of each connection.
  std::multiset<std::string> peers_ ABSL_GUARDED_BY(mutex_);
  std::atomic<uint64_t> open_requests_ = 0;
  Deadlines deadlines_;
  // The last accepts connections, and the others finish theirs.
  std::vector<std::unique_ptr<Daemon>> daemons_;
};

}  // namespace histone::gateway

#endif  // HISTONE_GATEWAY_HTTP_SERVER_H_
