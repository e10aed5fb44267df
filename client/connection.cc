#include "client/connection.h"

#include <grpc/support/log.h>
#include <grpcpp/create_channel.h>
#include <grpcpp/security/credentials.h>
#include <sys/un.h>

#include "absl/strings/ascii.h"
#include "base/process.h"
#include "base/text.h"
#include "client/transport.h"
#include "proto/wire.h"

namespace histone::client {
namespace {

constexpr std::string_view kUnixScheme = "unix:";

grpc::ChannelArguments CommonArguments() {
  grpc::ChannelArguments arguments;
  arguments.SetMaxReceiveMessageSize(256 * kMiB);
  for (const auto& [name, value] : wire::TransportSettings()) arguments.SetInt(name, value);
  // Retries would keep sent chunks in memory.
  arguments.SetInt(GRPC_ARG_ENABLE_RETRIES, 0);
  // Despite its name, this is how long one attempt to connect may take.
  arguments.SetInt(GRPC_ARG_MIN_RECONNECT_BACKOFF_MS, 5000);
  arguments.SetInt(GRPC_ARG_INITIAL_RECONNECT_BACKOFF_MS, 100);
  arguments.SetInt(GRPC_ARG_MAX_RECONNECT_BACKOFF_MS, 2000);
  // Otherwise a new client would inherit an older one's wait before reconnecting.
  arguments.SetInt(GRPC_ARG_USE_LOCAL_SUBCHANNEL_POOL, 1);
  return arguments;
}

StatusOr<Connection> ConnectToSocket(std::string_view path) {
  while (path.starts_with("//")) path.remove_prefix(1);
  if (path.empty() || path.size() >= sizeof(sockaddr_un::sun_path)) {
    return Error(Reason::kInvalidArgument, "the socket path {} must have 1 to {} bytes",
                 Quoted(path), sizeof(sockaddr_un::sun_path) - 1);
  }
  std::string target(kUnixScheme);  // gRPC reads it as a URI.
  for (const char c : path) {
    target += absl::ascii_isalnum(c) || c == '/' ? std::string(1, c)
                                                 : fmt::format("%{:02X}", static_cast<uint8_t>(c));
  }
  grpc::ChannelArguments arguments = CommonArguments();
  arguments.SetInt(GRPC_ARG_ENABLE_HTTP_PROXY, 0);
  arguments.SetString(GRPC_ARG_DEFAULT_AUTHORITY, "localhost");
  return Connection{
      grpc::CreateCustomChannel(target, grpc::InsecureChannelCredentials(), arguments)};
}

StatusOr<Connection> ConnectToHost(const ClientOptions& options) {
  const std::string_view address = options.address;
  const size_t colon = address.rfind(':');
  const uint64_t port = ParseUnsigned(address.substr(colon + 1)).value_or(0);
  if (colon == std::string_view::npos || colon == 0 || port == 0 || port > UINT16_MAX ||
      address.find('/') != std::string_view::npos) {
    return Error(Reason::kInvalidArgument,
                 "{} is not a server address; write unix:PATH or HOST:PORT", Quoted(address));
  }
  return Connection{grpc::CreateCustomChannel(
      "dns:///" + options.address,
      options.plaintext ? grpc::InsecureChannelCredentials() : grpc::SslCredentials({}),
      CommonArguments())};
}

}  // namespace

StatusOr<std::shared_ptr<const Connection>> Connect(const ClientOptions& options) {
  wire::PrepareGrpc();
  const std::string_view address = options.address;
  ASSIGN_OR_RETURN(Connection connection, address.starts_with(kUnixScheme)
                                              ? ConnectToSocket(address.substr(kUnixScheme.size()))
                                              : ConnectToHost(options));
  return std::make_shared<const Connection>(std::move(connection));
}

void SilenceTransportLogs() {
  if (Environment("GRPC_VERBOSITY").empty()) gpr_set_log_function([](gpr_log_func_args*) {});
}

}  // namespace histone::client
