#ifndef HISTONE_CLIENT_CONNECTION_H_
#define HISTONE_CLIENT_CONNECTION_H_

#include <grpcpp/channel.h>

#include <memory>

namespace histone::client {

struct Connection {
  std::shared_ptr<grpc::Channel> channel;
};

}  // namespace histone::client

#endif  // HISTONE_CLIENT_CONNECTION_H_
