#include "client/transport/connection.h"

#include <arpa/inet.h>
#include <google/protobuf/stubs/logging.h>
#include <grpc/support/log.h>
#include <grpcpp/create_channel.h>
#include <grpcpp/security/credentials.h>
#include <sys/un.h>

#include "absl/strings/ascii.h"
#include "absl/strings/str_split.h"
#include "base/process.h"
#include "base/text.h"
#include "client/transport/transport.h"
#include "crypto/secret_file.h"
#include "formats/text_file.h"
#include "proto/wire.h"

namespace histone::client {
namespace {

constexpr std::string_view kUnixScheme = "unix:";

grpc::ChannelArguments CommonArguments() {
  grpc::ChannelArguments arguments;
  arguments.SetMaxReceiveMessageSize(256 * kMiB);
  for (const auto& [name, value] : wire::TransportSettings()) {
    // A client has few streams, so it can afford a window that the server never waits on.
    arguments.SetInt(name, name == GRPC_ARG_HTTP2_STREAM_LOOKAHEAD_BYTES ? int{8 * kMiB} : value);
  }
  // Despite its name, this is how long one attempt to connect may take.
  arguments.SetInt(GRPC_ARG_MIN_RECONNECT_BACKOFF_MS, 5000);
  arguments.SetInt(GRPC_ARG_INITIAL_RECONNECT_BACKOFF_MS, 100);
  arguments.SetInt(GRPC_ARG_MAX_RECONNECT_BACKOFF_MS, 2000);
  // Otherwise a new client would inherit an older one's wait before reconnecting.
  arguments.SetInt(GRPC_ARG_USE_LOCAL_SUBCHANNEL_POOL, 1);
  // https_proxy and its kin are set for the way out, to an object store for example.
  arguments.SetInt(GRPC_ARG_ENABLE_HTTP_PROXY, 0);
  return arguments;
}

StatusOr<std::shared_ptr<const Connection>> ConnectToSocket(std::string_view path) {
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
  arguments.SetString(GRPC_ARG_DEFAULT_AUTHORITY, "localhost");
  // A socket's connection is never retired, so there is no call to send again.
  arguments.SetInt(GRPC_ARG_ENABLE_RETRIES, 0);
  const Connection::Channels only{
      .any = grpc::CreateCustomChannel(target, grpc::InsecureChannelCredentials(), arguments)};
  return std::make_shared<Connection>(Connection::Link{only, only});
}

StatusOr<crypto::TlsFiles> ReadTlsFiles(const ClientOptions& options) {
  return crypto::TlsFiles::Read({options.tls_cert, options.tls_key, options.tls_ca},
                                formats::DecodeText);
}

StatusOr<crypto::Secret> ReadToken(const ClientOptions& options) {
  if (!options.token.empty() && !options.token_file.empty()) {
    return Error(Reason::kInvalidArgument, "give a token or a token file, not both");
  }
  ASSIGN_OR_RETURN(const crypto::Secret saved, options.token_file.empty()
                                                   ? crypto::Secret(AsBytes(options.token))
                                                   : crypto::ReadSecretFile(options.token_file));
  ASSIGN_OR_RETURN(const crypto::Secret text, formats::ParseTextFile(saved.Expose(), "the token"));
  const std::string_view token = Trim(AsText(text.Expose()));
  if (token.empty() || !std::ranges::all_of(token, absl::ascii_isgraph)) {
    return Error(
        Reason::kInvalidArgument, "{} must be one word of ASCII, with no \"Bearer\" before it",
        options.token_file.empty() ? "the token" : "the token in " + Quoted(options.token_file));
  }
  // gRPC would refuse it without saying which metadata is at fault.
  if (constexpr size_t kLongest = 48 * kKiB; token.size() > kLongest) {
    return Error(
        Reason::kInvalidArgument,
        "the token has {} bytes, and a server takes {}; get one with fewer groups or other claims",
        token.size(), kLongest);
  }
  return crypto::Secret(AsBytes(token));
}

// A pipe gives its content once, and opening it again could wait for ever.
bool CanReadAgain(std::initializer_list<std::string_view> paths) {
  return std::ranges::all_of(paths, [](std::string_view path) {
    std::error_code error;
    return path.empty() || std::filesystem::is_regular_file(path, error);
  });
}

bool IsIpv4(const std::string& host) {
  in_addr parsed{};
  return inet_pton(AF_INET, host.c_str(), &parsed) == 1;
}

Connection::Link TcpLink(const ClientOptions& options,
                         const std::shared_ptr<grpc::ChannelCredentials>& credentials) {
  const std::string& address = options.address;
  const bool is_list = address.find(',') != std::string::npos;
  grpc::ChannelArguments arguments = CommonArguments();
  arguments.SetLoadBalancingPolicyName("round_robin");
  // With no retry policy, gRPC sends again only what no server saw. This fits the largest request.
  arguments.SetInt(GRPC_ARG_PER_RPC_RETRY_BUFFER_SIZE, 17 * kMiB);
  // Whoever answers DNS must not be able to change how calls are made.
  arguments.SetInt(GRPC_ARG_SERVICE_CONFIG_DISABLE_RESOLUTION, 1);
  arguments.SetInt(GRPC_ARG_DNS_MIN_TIME_BETWEEN_RESOLUTIONS_MS, 1000);
  // A node that dies sends no reset.
  arguments.SetInt(GRPC_ARG_KEEPALIVE_TIME_MS, 30'000);
  arguments.SetInt(GRPC_ARG_HTTP2_MAX_PINGS_WITHOUT_DATA, 0);
  if (!options.tls_server_name.empty()) {
    arguments.SetSslTargetNameOverride(options.tls_server_name);
  } else if (is_list) {
    arguments.SetString(GRPC_ARG_DEFAULT_AUTHORITY, address.substr(0, address.find(',')));
  }
  const std::string target = (is_list ? "ipv4:" : "dns:///") + address;
  const bool is_one_server =
      IsIpv4(address.substr(0, address.rfind(':'))) || address.starts_with('[');
  const auto channels = [&](bool with_retries) {
    grpc::ChannelArguments own = arguments;
    own.SetInt(GRPC_ARG_ENABLE_RETRIES, with_retries ? 1 : 0);
    Connection::Channels made{.any = grpc::CreateCustomChannel(target, credentials, own)};
    own.SetServiceConfigJSON(R"({"healthCheckConfig": {"serviceName": ""}})");
    if (!is_one_server) made.ready = grpc::CreateCustomChannel(target, credentials, own);
    return made;
  };
  return {.for_unary = channels(true), .for_streams = channels(false)};
}

Status CheckTcpAddress(const std::string& address) {
  const std::vector<std::string> parts = absl::StrSplit(address, ',');
  for (const std::string& part : parts) {
    const size_t colon = part.rfind(':');
    const uint64_t port = ParseUnsigned(part.substr(colon + 1)).value_or(0);
    if (colon == std::string::npos || colon == 0 || port == 0 || port > UINT16_MAX ||
        part.find('/') != std::string::npos ||
        (parts.size() > 1 && !IsIpv4(part.substr(0, colon)))) {
      return Error(Reason::kInvalidArgument,
                   "{} is not a server address; write unix:PATH or HOST:PORT, or list several as "
                   "IPV4:PORT,IPV4:PORT",
                   Quoted(address));
    }
  }
  return OkStatus();
}

Connection::Link TlsLink(const ClientOptions& options, const crypto::TlsFiles& files) {
  grpc::SslCredentialsOptions pem{files.authorities, ToString(files.key.Expose()), files.chain};
  const auto credentials = grpc::SslCredentials(pem);
  crypto::Wipe(pem.pem_private_key);
  return TcpLink(options, credentials);
}

StatusOr<std::shared_ptr<const Connection>> ConnectToHost(const ClientOptions& options) {
  RETURN_IF_ERROR(CheckTcpAddress(options.address));
  const bool has_token = !options.token.empty() || !options.token_file.empty();
  if (options.plaintext) {
    if (has_token || !options.tls_cert.empty()) {
      return Error(Reason::kInvalidArgument,
                   "a token or client certificate is never sent without TLS; drop --plaintext, or "
                   "the credentials and their HISTONE_ variables");
    }
    return std::make_shared<Connection>(TcpLink(options, grpc::InsecureChannelCredentials()));
  }
  ASSIGN_OR_RETURN(crypto::TlsFiles files, ReadTlsFiles(options));
  ASSIGN_OR_RETURN(crypto::Secret token, has_token ? ReadToken(options) : crypto::Secret());
  return std::make_shared<Connection>(options, std::move(files), std::move(token));
}

}  // namespace

Connection::Connection(ClientOptions options, crypto::TlsFiles files, crypto::Secret token)
    : has_tls_(true),
      options_(std::move(options)),
      read_at_(std::chrono::steady_clock::now()),
      files_(std::move(files)),
      link_(TlsLink(options_, files_)) {
  link_.token = std::move(token);
}

Connection::Link Connection::Current() const {
  const MutexLock lock(mutex_);
  const auto now = std::chrono::steady_clock::now();
  if (!has_tls_ || now - read_at_ < std::chrono::seconds(1)) return link_;
  read_at_ = now;
  if (CanReadAgain({options_.token_file}) && !options_.token_file.empty()) {
    if (auto token = ReadToken(options_); token.ok()) link_.token = *std::move(token);
  }
  if (CanReadAgain({options_.tls_ca, options_.tls_cert, options_.tls_key})) {
    if (auto files = ReadTlsFiles(options_); files.ok() && *files != files_) {
      files_ = *std::move(files);
      // Calls under way keep the old channels.
      crypto::Secret token = std::move(link_.token);
      link_ = TlsLink(options_, files_);
      link_.token = std::move(token);
    }
  }
  return link_;
}

std::shared_ptr<const Connection> Connection::Twin() const {
  const MutexLock lock(mutex_);
  return std::make_shared<Connection>(options_, files_, link_.token);
}

StatusOr<std::shared_ptr<const Connection>> ConnectAgain(const Operation& operation) {
  const Connection& first = operation.connection();
  return first.has_tls() ? first.Twin() : Connect(operation.options());
}

StatusOr<std::shared_ptr<const Connection>> Connect(const ClientOptions& options) {
  wire::PrepareGrpc();
  const std::string_view address = options.address;
  return address.starts_with(kUnixScheme) ? ConnectToSocket(address.substr(kUnixScheme.size()))
                                          : ConnectToHost(options);
}

void SilenceTransportLogs() {
  if (!Environment("GRPC_VERBOSITY").empty()) return;
  gpr_set_log_function([](gpr_log_func_args*) {});
  google::protobuf::SetLogHandler(nullptr);
}

}  // namespace histone::client
