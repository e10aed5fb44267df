#ifndef HISTONE_SERVICE_RPC_ACCEPTOR_H_
#define HISTONE_SERVICE_RPC_ACCEPTOR_H_

#include <functional>
#include <string>
#include <thread>
#include <vector>

#include "base/file.h"
#include "service/rpc/connections.h"

namespace histone::service {

inline constexpr std::string_view kUnixPrefix = "unix:";

// Listens on one address, and hands over each connection that there is room for. gRPC's own would
// stop listening for good the first time that no descriptor is free.
class Acceptor {
 public:
  // Takes ownership of a descriptor. Called on the acceptor's thread.
  using Take = std::function<void(int)>;

  // `connections` must outlive it.
  Acceptor(Connections& connections, Take take)
      : connections_(connections), take_(std::move(take)) {}
  ~Acceptor();

  // Call once, with unix:PATH or HOST:PORT. Only this user can open a Unix socket.
  Status Listen(const std::string& address);
  // With the port that was chosen, if 0 was asked for.
  const std::string& address() const { return address_; }

 private:
  Status ListenOnPath(const std::string& address);
  Status ListenOnPort(const std::string& address);
  void Run(const std::stop_token& stop);
  void AcceptFrom(const File& socket);

  Connections& connections_;
  const Take take_;
  std::string address_;
  // Empty for TCP.
  std::string path_;
  std::vector<File> sockets_;
  std::jthread thread_;
};

}  // namespace histone::service

#endif  // HISTONE_SERVICE_RPC_ACCEPTOR_H_
