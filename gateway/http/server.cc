#include "gateway/http/server.h"

#include <arpa/inet.h>
#include <microhttpd.h>
#include <netdb.h>
#include <netinet/tcp.h>
#include <unistd.h>

#include <cerrno>

#include "absl/strings/strip.h"
#include "base/file.h"
#include "base/text.h"

namespace histone::gateway {
namespace {

constexpr auto kTimeForRequest = std::chrono::seconds(10);
constexpr unsigned kIdleSeconds = 60;
constexpr unsigned kConnectionsPerAddress = 128;
// It bounds the URL and the headers, which may hold a Passport.
constexpr size_t kConnectionMemory = 128 * kKiB;
constexpr size_t kLargestRequestBody = 128 * kKiB;
constexpr size_t kBlockSize = 128 * kKiB;

// One request, and then its response.
struct Exchange {
  std::string target;
  Request request;
  bool has_begun = false;
  std::optional<Response> response;
  uint64_t sent = 0;
  std::chrono::steady_clock::time_point start = std::chrono::steady_clock::now();
};

int SocketOf(MHD_Connection* connection) {
  return MHD_get_connection_info(connection, MHD_CONNECTION_INFO_CONNECTION_FD)->connect_fd;
}

// Of an IPv6 address only the network, since one machine has all of that.
std::string PeerFrom(const in6_addr& address) {
  const ByteView bytes(address.s6_addr);
  return ToString(IN6_IS_ADDR_V4MAPPED(&address) ? bytes.last(4) : bytes.first(8));
}

std::string PeerFrom(const in_addr& address) {
  return {reinterpret_cast<const char*>(&address), sizeof(address)};
}

std::string PeerFrom(const sockaddr* address) {
  return address->sa_family == AF_INET6
             ? PeerFrom(reinterpret_cast<const sockaddr_in6*>(address)->sin6_addr)
             : PeerFrom(reinterpret_cast<const sockaddr_in*>(address)->sin_addr);
}

std::string PeerOf(MHD_Connection* connection, std::string_view forwarded = {}) {
  const std::string last(Trim(forwarded.substr(forwarded.rfind(',') + 1)));
  if (in_addr four{}; inet_pton(AF_INET, last.c_str(), &four) == 1) return PeerFrom(four);
  if (in6_addr six{}; inet_pton(AF_INET6, last.c_str(), &six) == 1) return PeerFrom(six);
  return PeerFrom(
      MHD_get_connection_info(connection, MHD_CONNECTION_INFO_CLIENT_ADDRESS)->client_addr);
}

bool IsLoopback(const sockaddr* address) {
  if (address->sa_family == AF_INET6) {
    return IN6_IS_ADDR_LOOPBACK(&reinterpret_cast<const sockaddr_in6*>(address)->sin6_addr);
  }
  return ntohl(reinterpret_cast<const sockaddr_in*>(address)->sin_addr.s_addr) >> 24 ==
         IN_LOOPBACKNET;
}

MHD_Result NoteHeader(void* request, MHD_ValueKind /*kind*/, const char* name, const char* value) {
  std::string& joined = static_cast<Request*>(request)->headers[Lowered(name)];
  joined.append(joined.empty() ? "" : ",").append(value != nullptr ? value : "");
  return MHD_YES;
}

ssize_t ReadNext(void* state, uint64_t /*position*/, char* buffer, size_t size) {
  Exchange& exchange = *static_cast<Exchange*>(state);
  if (!exchange.response) return MHD_CONTENT_READER_END_WITH_ERROR;
  const StatusOr<size_t> count =
      exchange.response->read({reinterpret_cast<uint8_t*>(buffer), size});
  exchange.response->failure.Update(count.status());
  if (count.value_or(0) == 0) return MHD_CONTENT_READER_END_WITH_ERROR;
  exchange.sent += *count;
  return static_cast<ssize_t>(*count);
}

MHD_Result Send(MHD_Connection* connection, Exchange& exchange, Response answer) {
  const Response& response = exchange.response.emplace(std::move(answer));
  const std::unique_ptr<MHD_Response, decltype(&MHD_destroy_response)> reply(
      MHD_create_response_from_callback(response.size,
                                        std::clamp<uint64_t>(response.size, 1, kBlockSize),
                                        ReadNext, &exchange, nullptr),
      MHD_destroy_response);
  if (!reply) return MHD_NO;
  for (const auto& [name, value] : response.headers) {
    MHD_add_response_header(reply.get(), name.c_str(), value.c_str());
  }
  return MHD_queue_response(connection, response.status, reply.get());
}

}  // namespace

struct Server::Daemon {
  Daemon(const Daemon&) = delete;
  Daemon& operator=(const Daemon&) = delete;
  Daemon(Server& owner, Certificate own) : server(owner), certificate(std::move(own)) {}
  ~Daemon() {
    if (running == nullptr) return;
    StopAccepting();
    MHD_stop_daemon(running);
    close(socket);
  }

  // The library then hands its descriptor back, but may look at it until it has stopped.
  void StopAccepting() {
    if (socket < 0) socket = MHD_quiesce_daemon(running);
  }

  Server& server;
  const Certificate certificate;
  std::atomic<unsigned> connections = 0;
  MHD_Daemon* running = nullptr;
  int socket = -1;
};

struct Server::Callbacks {
  static MHD_Result Admit(void* server, const sockaddr* address, socklen_t /*size*/) {
    Server& self = *static_cast<Server*>(server);
    // A proxy has one address for all its clients, and so has whatever is before a plain port.
    const bool faces_clients =
        !self.options_.certificate.chain.empty() && !self.options_.is_behind_proxy;
    const MutexLock lock(self.mutex_);
    return self.peers_.size() < self.options_.most_connections &&
                   (!faces_clients || self.peers_.count(PeerFrom(address)) < kConnectionsPerAddress)
               ? MHD_YES
               : MHD_NO;
  }

  static void NoteConnection(void* state, MHD_Connection* connection, void** /*context*/,
                             MHD_ConnectionNotificationCode code) {
    Daemon& daemon = *static_cast<Daemon*>(state);
    Server& self = daemon.server;
    const MutexLock lock(self.mutex_);
    if (code == MHD_CONNECTION_NOTIFY_STARTED) {
      ++daemon.connections;
      self.peers_.insert(PeerOf(connection));
      self.deadlines_.Set(SocketOf(connection), kTimeForRequest);
    } else {
      self.deadlines_.Clear(SocketOf(connection));
      self.peers_.extract(PeerOf(connection));
      --daemon.connections;
    }
  }

  // The library would decode %2F before the path is split, so the target is taken as it came.
  static void* Begin(void* server, const char* target, MHD_Connection* /*connection*/) {
    ++static_cast<Server*>(server)->open_requests_;
    return new Exchange{.target = target != nullptr ? target : ""};
  }

  static MHD_Result Answer(void* server, MHD_Connection* connection, const char* /*path*/,
                           const char* method, const char* /*version*/, const char* body,
                           size_t* body_size, void** state) {
    Server& self = *static_cast<Server*>(server);
    Exchange& exchange = *static_cast<Exchange*>(*state);
    Request& request = exchange.request;
    if (!std::exchange(exchange.has_begun, true)) {
      request.method = method;
      MHD_get_connection_values(connection, MHD_HEADER_KIND, NoteHeader, &request);
      if (ParseUnsigned(request.Header("content-length")) <= kLargestRequestBody) return MHD_YES;
      return Send(connection, exchange, Response::Text(413, "text/plain", "too large\n"));
    }
    if (const size_t size = std::exchange(*body_size, 0); size > 0) {
      request.body.append(body, size);
      return request.body.size() <= kLargestRequestBody ? MHD_YES : MHD_NO;
    }
    self.deadlines_.Clear(SocketOf(connection));
    request.peer =
        PeerOf(connection, self.options_.is_behind_proxy ? request.Header("x-forwarded-for") : "");
    const Status target = request.SetTarget(exchange.target);
    return Send(connection, exchange,
                target.ok()
                    ? self.options_.answer(request)
                    : Response::Text(400, "text/plain", std::string(MessageOf(target)) + "\n"));
  }

  static void End(void* server, MHD_Connection* connection, void** state,
                  MHD_RequestTerminationCode code) {
    Server& self = *static_cast<Server*>(server);
    const std::unique_ptr<Exchange> exchange(
        static_cast<Exchange*>(std::exchange(*state, nullptr)));
    if (!exchange) return;
    if (code == MHD_REQUEST_TERMINATED_COMPLETED_OK) {
      self.deadlines_.Set(SocketOf(connection), kTimeForRequest);
    }
    if (exchange->response && self.options_.ended) {
      const auto taken = std::chrono::steady_clock::now() - exchange->start;
      self.options_.ended(*exchange->response, exchange->sent, std::chrono::floor<Duration>(taken));
    }
    --self.open_requests_;
  }
};

Server::Server(ServerOptions options) : options_(std::move(options)) {}

Server::~Server() {
  daemons_.clear();
  if (socket_ >= 0) close(socket_);
}

StatusOr<std::unique_ptr<Server>> Server::Start(ServerOptions options) {
  std::unique_ptr<Server> server(new Server(std::move(options)));
  RETURN_IF_ERROR(server->Listen());
  RETURN_IF_ERROR(server->UseCertificate(server->options_.certificate));
  return server;
}

Status Server::Listen() {
  const std::string& address = options_.address;
  const size_t colon = address.rfind(':');
  const std::string named = address.substr(0, colon);
  std::string host(absl::StripSuffix(absl::StripPrefix(named, "["), "]"));
  // As for the server, either wildcard stands for both families.
  if (host == "0.0.0.0" || host == "::") {
    const File probe(socket(AF_INET6, SOCK_STREAM | SOCK_CLOEXEC, 0), address);
    host = probe.descriptor() >= 0 ? "::" : "0.0.0.0";
  }
  const addrinfo wanted{.ai_flags = AI_NUMERICSERV, .ai_socktype = SOCK_STREAM};
  addrinfo* first = nullptr;
  if (colon == std::string::npos ||
      ParseUnsigned(address.substr(colon + 1)).value_or(UINT64_MAX) > UINT16_MAX ||
      getaddrinfo(host.c_str(), &address[colon + 1], &wanted, &first) != 0) {
    return Error(Reason::kInvalidArgument, "cannot listen on {}; give HOST:PORT", Quoted(address));
  }
  const std::unique_ptr<addrinfo, decltype(&freeaddrinfo)> found(first, freeaddrinfo);
  if (options_.certificate.chain.empty() && !options_.allows_plain && !IsLoopback(first->ai_addr)) {
    return Error(Reason::kInvalidArgument,
                 "links and tokens would cross the network unprotected; give --https-cert and "
                 "--https-key, or --behind-proxy if a proxy ends TLS");
  }
  constexpr int kYes = 1;
  socket_ = socket(first->ai_family, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
  if (constexpr int kNo = 0; first->ai_family == AF_INET6) {
    setsockopt(socket_, IPPROTO_IPV6, IPV6_V6ONLY, &kNo, sizeof(kNo));
  }
  if (socket_ < 0 || setsockopt(socket_, SOL_SOCKET, SO_REUSEADDR, &kYes, sizeof(kYes)) != 0 ||
      bind(socket_, first->ai_addr, first->ai_addrlen) != 0 || listen(socket_, SOMAXCONN) != 0 ||
      getsockname(socket_, first->ai_addr, &first->ai_addrlen) != 0) {
    return IoError("cannot listen on " + Quoted(address), errno);
  }
  // Connections inherit this. Without it the kernel holds megabytes for each slow reader.
  constexpr int kMostUnsent = 128 * kKiB;
  (void)setsockopt(socket_, IPPROTO_TCP, TCP_NOTSENT_LOWAT, &kMostUnsent, sizeof(kMostUnsent));
  // Both families have the port in the same place.
  address_ =
      fmt::format("{}:{}", named, ntohs(reinterpret_cast<sockaddr_in*>(first->ai_addr)->sin_port));
  return OkStatus();
}

Status Server::UseCertificate(const Certificate& certificate) {
  if (!daemons_.empty() && daemons_.back()->certificate == certificate) return OkStatus();
  auto daemon = std::make_unique<Daemon>(*this, certificate);
  const bool has_tls = !certificate.chain.empty();
  const auto text = [](const char* value) {
    return const_cast<char*>(value);  // NOLINT(cppcoreguidelines-pro-type-const-cast): only read.
  };
  std::vector<MHD_OptionItem> tls;
  if (has_tls) {
    tls = {{MHD_OPTION_HTTPS_MEM_CERT, 0, text(daemon->certificate.chain.c_str())},
           {MHD_OPTION_HTTPS_MEM_KEY, 0, text(daemon->certificate.key.c_str())},
           {MHD_OPTION_HTTPS_PRIORITIES, 0,
            text("SECURE128:-VERS-ALL:+VERS-TLS1.3:+VERS-TLS1.2:-RSA:-MAC-ALL:+AEAD")}};
  }
  tls.push_back({MHD_OPTION_END, 0, nullptr});
  const unsigned flags = MHD_USE_THREAD_PER_CONNECTION | MHD_USE_POLL_INTERNAL_THREAD | MHD_USE_ITC;
  // Were it to fail to start, the library would close the descriptor that it was given.
  daemon->running = MHD_start_daemon(
      flags | (has_tls ? unsigned{MHD_USE_TLS} : 0), 0, Callbacks::Admit, this, Callbacks::Answer,
      this, MHD_OPTION_LISTEN_SOCKET, dup(socket_), MHD_OPTION_CONNECTION_LIMIT,
      options_.most_connections + 1, MHD_OPTION_CONNECTION_MEMORY_LIMIT, kConnectionMemory,
      MHD_OPTION_CONNECTION_TIMEOUT, kIdleSeconds, MHD_OPTION_NOTIFY_CONNECTION,
      Callbacks::NoteConnection, daemon.get(), MHD_OPTION_URI_LOG_CALLBACK, Callbacks::Begin, this,
      MHD_OPTION_NOTIFY_COMPLETED, Callbacks::End, this, MHD_OPTION_ARRAY, tls.data(),
      MHD_OPTION_END);
  if (daemon->running == nullptr) {
    return Error(
        Reason::kInvalidArgument, "cannot serve {}{}", Quoted(address_),
        has_tls ? "; check that the certificate and its key are PEM, and belong together" : "");
  }
  if (!daemons_.empty()) daemons_.back()->StopAccepting();
  std::erase_if(daemons_, [](const auto& each) { return each->connections == 0; });
  daemons_.push_back(std::move(daemon));
  return OkStatus();
}

void Server::StopAccepting() {
  daemons_.back()->StopAccepting();
  shutdown(socket_, SHUT_RDWR);
}

}  // namespace histone::gateway
