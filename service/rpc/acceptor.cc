#include "service/rpc/acceptor.h"

#include <netdb.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

#include <cerrno>
#include <filesystem>
#include <system_error>

#include "absl/strings/strip.h"
#include "base/text.h"

namespace histone::service {
namespace {

void SetOption(int descriptor, int level, int name, int value) {
  setsockopt(descriptor, level, name, &value, sizeof(value));
}

Status CannotListen(std::string_view address, std::string_view cause) {
  return Error(Reason::kIo,
               "cannot listen on {} ({}); is the address in use, or not this machine's?",
               Quoted(address), cause);
}

// In network order. Both families have it in the same place.
in_port_t& PortIn(sockaddr* address) { return reinterpret_cast<sockaddr_in*>(address)->sin_port; }

}  // namespace

Status Acceptor::Listen(const std::string& address) {
  RETURN_IF_ERROR(address.starts_with(kUnixPrefix) ? ListenOnPath(address) : ListenOnPort(address));
  thread_ = std::jthread(std::bind_front(&Acceptor::Run, this));
  return OkStatus();
}

Acceptor::~Acceptor() {
  thread_.request_stop();
  // This wakes the thread.
  for (const File& socket : sockets_) shutdown(socket.descriptor(), SHUT_RDWR);
  if (!path_.empty()) unlink(path_.c_str());
}

// A socket that is there already is replaced, unless another server answers on it.
Status Acceptor::ListenOnPath(const std::string& address) {
  std::error_code ignored;
  const std::filesystem::path path =
      std::filesystem::absolute(address.substr(kUnixPrefix.size()), ignored).lexically_normal();
  sockaddr_un name{.sun_family = AF_UNIX};
  if (!path.has_filename() || path.native().size() >= sizeof(name.sun_path)) {
    return Error(Reason::kInvalidArgument,
                 "{} cannot be a Unix socket; give --listen a file's path of at most {} bytes",
                 Quoted(path.native()), sizeof(name.sun_path) - 1);
  }
  RETURN_IF_ERROR(CreatePrivateDirectories(path.parent_path()));

  path.native().copy(name.sun_path, sizeof(name.sun_path) - 1);
  const File probe(socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0), "a socket");
  if (connect(probe.descriptor(), reinterpret_cast<const sockaddr*>(&name), sizeof(name)) == 0) {
    return Error(Reason::kAlreadyExists,
                 "another server is listening on {}; stop it, or choose another --listen",
                 Quoted(path.native()));
  }
  // The socket takes its mode from the mask, so it is private from its first moment.
  umask(S_IRWXG | S_IRWXO);
  if (std::filesystem::is_socket(path, ignored)) std::filesystem::remove(path, ignored);
  File listening(socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0), path.native());
  if (bind(listening.descriptor(), reinterpret_cast<const sockaddr*>(&name), sizeof(name)) != 0 ||
      listen(listening.descriptor(), SOMAXCONN) != 0) {
    return Error(Reason::kIo, "cannot listen on {}: {}", Quoted(path.native()),
                 std::generic_category().message(errno));
  }
  path_ = path.native();
  address_ = fmt::format("{}{}", kUnixPrefix, path_);
  sockets_.push_back(std::move(listening));
  return OkStatus();
}

// On every address that the host has. Either wildcard stands for both families.
Status Acceptor::ListenOnPort(const std::string& address) {
  const size_t colon = address.rfind(':');
  if (colon == std::string::npos) return CannotListen(address, "it has no port");
  const std::string named = address.substr(0, colon);
  std::string host(absl::StripSuffix(absl::StripPrefix(named, "["), "]"));
  if (host.empty() || host == "0.0.0.0" || host == "::") {
    const File probe(socket(AF_INET6, SOCK_STREAM | SOCK_CLOEXEC, 0), address);
    host = probe.descriptor() >= 0 ? "::" : "0.0.0.0";
  }
  const addrinfo wanted{.ai_flags = AI_NUMERICSERV, .ai_socktype = SOCK_STREAM};
  addrinfo* first = nullptr;
  if (const int code = getaddrinfo(host.c_str(), &address[colon + 1], &wanted, &first); code != 0) {
    return CannotListen(address, gai_strerror(code));
  }
  const std::unique_ptr<addrinfo, decltype(&freeaddrinfo)> found(first, freeaddrinfo);
  in_port_t port = PortIn(first->ai_addr);
  int failure = 0;
  for (addrinfo* each = first; each != nullptr; each = each->ai_next) {
    File listening(socket(each->ai_family, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0), address);
    const int descriptor = listening.descriptor();
    SetOption(descriptor, SOL_SOCKET, SO_REUSEADDR, 1);
    if (each->ai_family == AF_INET6) SetOption(descriptor, IPPROTO_IPV6, IPV6_V6ONLY, 0);
    PortIn(each->ai_addr) = port;
    if (descriptor < 0 || bind(descriptor, each->ai_addr, each->ai_addrlen) != 0 ||
        listen(descriptor, SOMAXCONN) != 0 ||
        getsockname(descriptor, each->ai_addr, &each->ai_addrlen) != 0) {
      failure = errno;
      continue;
    }
    port = PortIn(each->ai_addr);
    sockets_.push_back(std::move(listening));
  }
  if (sockets_.empty()) return CannotListen(address, std::generic_category().message(failure));
  address_ = fmt::format("{}:{}", named, ntohs(port));
  return OkStatus();
}

void Acceptor::Run(const std::stop_token& stop) {
  std::vector<pollfd> watched;
  watched.reserve(sockets_.size());
  for (const File& socket : sockets_) watched.push_back({socket.descriptor(), POLLIN, 0});
  while (true) {
    poll(watched.data(), watched.size(), -1);
    if (stop.stop_requested()) return;
    for (const File& socket : sockets_) AcceptFrom(socket);
  }
}

void Acceptor::AcceptFrom(const File& socket) {
  const int descriptor =
      accept4(socket.descriptor(), nullptr, nullptr, SOCK_CLOEXEC | SOCK_NONBLOCK);
  if (descriptor < 0) {
    if (errno != EMFILE && errno != ENFILE && errno != ENOBUFS && errno != ENOMEM) return;
    connections_.MakeRoom();
    std::this_thread::sleep_for(std::chrono::milliseconds(10));
    return;
  }
  if (!path_.empty()) {
    // A Unix socket's buffer does not grow by itself.
    SetOption(descriptor, SOL_SOCKET, SO_SNDBUF, int{2 * kMiB});
  } else if (connections_.Admit(descriptor)) {
    constexpr int kUnacknowledgedMilliseconds = 20'000;
    SetOption(descriptor, IPPROTO_TCP, TCP_NODELAY, 1);
    SetOption(descriptor, IPPROTO_TCP, TCP_USER_TIMEOUT, kUnacknowledgedMilliseconds);
  } else {
    close(descriptor);
    return;
  }
  take_(descriptor);
}

}  // namespace histone::service
