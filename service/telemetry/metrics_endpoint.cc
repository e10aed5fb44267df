#include "service/telemetry/metrics_endpoint.h"

#include <microhttpd.h>
#include <netdb.h>

#include "absl/strings/strip.h"
#include "base/text.h"
#include "service/telemetry/metrics.h"

namespace histone::service {
namespace {

MHD_Result AnswerScrape(void* /*context*/, MHD_Connection* connection, const char* path,
                        const char* method, const char* /*version*/, const char* /*body*/,
                        size_t* /*body_size*/, void** /*state*/) {
  const bool found = std::string_view(path) == "/metrics" && std::string_view(method) == "GET";
  std::string text = found ? metrics::Exposition() : "GET /metrics\n";
  const std::unique_ptr<MHD_Response, decltype(&MHD_destroy_response)> response(
      MHD_create_response_from_buffer(text.size(), text.data(), MHD_RESPMEM_MUST_COPY),
      MHD_destroy_response);
  if (!response) return MHD_NO;
  MHD_add_response_header(response.get(), "Content-Type",
                          "text/plain; version=0.0.4; charset=utf-8");
  return MHD_queue_response(connection, found ? MHD_HTTP_OK : MHD_HTTP_NOT_FOUND, response.get());
}

// Null if it cannot listen there.
MHD_Daemon* StartDaemon(const std::string& host, const std::string& port, int family) {
  constexpr unsigned kMostConnections = 32;
  constexpr unsigned kIdleSeconds = 5;
  const addrinfo wanted{.ai_family = family, .ai_socktype = SOCK_STREAM};
  addrinfo* first = nullptr;
  if (ParseUnsigned(port).value_or(UINT64_MAX) > UINT16_MAX ||
      getaddrinfo(host.c_str(), port.c_str(), &wanted, &first) != 0)
    return nullptr;
  const std::unique_ptr<addrinfo, decltype(&freeaddrinfo)> found(first, freeaddrinfo);
  unsigned flags = MHD_USE_POLL_INTERNAL_THREAD;
  if (family == AF_INET6) flags |= MHD_USE_DUAL_STACK;
  return MHD_start_daemon(flags, 0, nullptr, nullptr, AnswerScrape, nullptr, MHD_OPTION_SOCK_ADDR,
                          found->ai_addr, MHD_OPTION_CONNECTION_LIMIT, kMostConnections,
                          MHD_OPTION_CONNECTION_TIMEOUT, kIdleSeconds, MHD_OPTION_END);
}

}  // namespace

StatusOr<MetricsEndpoint> MetricsEndpoint::Start(const std::string& address) {
  const size_t colon = address.rfind(':');
  const std::string named = colon == std::string::npos ? "0.0.0.0" : address.substr(0, colon);
  const std::string host(absl::StripSuffix(absl::StripPrefix(named, "["), "]"));
  const std::string port = address.substr(colon + 1);
  // As on the other ports, either wildcard stands for both families.
  MHD_Daemon* daemon = host == "0.0.0.0" ? StartDaemon("::", port, AF_INET6) : nullptr;
  for (const int family : {AF_INET, AF_INET6}) {
    if (daemon == nullptr) daemon = StartDaemon(host, port, family);
  }
  if (daemon == nullptr) {
    return Error(
        Reason::kIo,
        "cannot serve metrics on {}; give --metrics-listen a free HOST:PORT of this machine",
        Quoted(address));
  }
  const uint16_t bound = MHD_get_daemon_info(daemon, MHD_DAEMON_INFO_BIND_PORT)->port;
  return MetricsEndpoint{{daemon, MHD_stop_daemon}, fmt::format("{}:{}", named, bound)};
}

}  // namespace histone::service
