#ifndef HISTONE_SERVICE_RPC_UNIX_SOCKET_H_
#define HISTONE_SERVICE_RPC_UNIX_SOCKET_H_

#include <string>
#include <string_view>

#include "base/error.h"

namespace histone::service {

inline constexpr std::string_view kUnixPrefix = "unix:";

// Readies the path in a unix: address for listening, and returns the address made absolute. gRPC
// replaces whatever socket is there, so one that another server answers on is refused here.
StatusOr<std::string> PrepareUnixSocket(std::string_view address);

}  // namespace histone::service

#endif  // HISTONE_SERVICE_RPC_UNIX_SOCKET_H_
