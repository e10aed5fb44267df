#include "service/rpc/listener.h"

#include <grpc/grpc.h>
#include <grpcpp/resource_quota.h>
#include <grpcpp/security/server_credentials.h>
#include <grpcpp/server.h>
#include <grpcpp/server_builder.h>

#include <map>
#include <thread>
#include <utility>

#include "base/periodic.h"
#include "base/text.h"
#include "crypto/random.h"
#include "service/rpc/acceptor.h"
#include "service/rpc/grpc_call.h"
#include "service/rpc/health.h"
#include "service/rpc/reflection.h"
#include "service/rpc/transport.h"
#include "service/telemetry/log.h"

namespace histone::service {

class Listeners::Listener {
 public:
  Listener(ListenerOptions options, Listeners& all)
      : options_(std::move(options)),
        all_(all),
        idle_watch_(all.dispatcher_.limits().idle_timeout) {}

  Status Start(const grpc::ResourceQuota& api_quota) {
    grpc::ServerBuilder builder;
    if (options_.health_only) {
      TuneForHealth(builder);
    } else {
      TuneForApi(builder, all_.dispatcher_.limits(), api_quota);
    }
    AddServices(builder);

    if (!options_.address.starts_with(kUnixPrefix)) LimitConnections(builder);
    entrance_ = builder.experimental().AddExternalConnectionAcceptor(
        grpc::ServerBuilder::experimental_type::ExternalConnectionType::FROM_FD,
        options_.tls.credentials ? options_.tls.credentials : grpc::InsecureServerCredentials());
    server_ = builder.BuildAndStart();
    if (server_ == nullptr) return Error(Reason::kInternal, "gRPC cannot start");
    acceptor_.emplace(all_.connections_, [this](int descriptor) {
      grpc::experimental::ExternalConnectionAcceptor::NewConnectionParameters connection;
      connection.fd = descriptor;
      entrance_->HandleNewConnection(&connection);
    });
    RETURN_IF_ERROR(acceptor_->Listen(options_.address));
    Log(LogLevel::kInfo, options_.health_only ? "listening for health checks" : "listening",
        {{"address", acceptor_->address()}});
    return OkStatus();
  }

  bool health_only() const { return options_.health_only; }

  void Report(bool ready) {
    health_.Set(ready);
    if (options_.tls.expiry) metrics::SetCertificateExpiry(options_.tls.expiry());
  }

  void Stop(Time deadline) {
    acceptor_.reset();
    // gRPC would also wait for health watchers, who never leave by themselves. The second look
    // gives the last reply time to go out.
    const Periodic watching(std::chrono::milliseconds(250), [this, was_idle = false]() mutable {
      const bool idle = all_.dispatcher_.load().calls == 0;
      if (std::exchange(was_idle, idle) && idle) grpc_server_cancel_all_calls(server_->c_server());
    });
    server_->Shutdown(std::chrono::system_clock::time_point(deadline));
  }

 private:
  void LimitConnections(grpc::ServerBuilder& builder) const {
    const auto set = [&](const char* name, Duration length) {
      const auto milliseconds = std::chrono::floor<std::chrono::milliseconds>(length).count();
      builder.AddChannelArgument(name, static_cast<int>(std::min<int64_t>(milliseconds, INT_MAX)));
    };
    const Limits& limits = all_.dispatcher_.limits();
    if (!options_.health_only) set(GRPC_ARG_MAX_CONNECTION_AGE_MS, limits.max_connection_age);
    set(GRPC_ARG_MAX_CONNECTION_IDLE_MS, limits.max_connection_idle);
    set(GRPC_ARG_SERVER_HANDSHAKE_TIMEOUT_MS,
        std::min<Duration>(limits.max_connection_idle, std::chrono::seconds(20)));
  }

  void AddServices(grpc::ServerBuilder& builder) {
    for (const Route& route : all_.routes_) {
      services_[route.method.substr(0, route.method.find('/'))].Add(
          route.method, idle_watch_, std::bind_front(&Listener::Handle, this, std::cref(route)));
    }
    std::vector<std::string> listed = {"grpc.health.v1.Health"};
    for (auto& [name, service] : services_) {
      health_.List(name);
      if (options_.health_only) continue;
      builder.RegisterService(&service);
      listed.push_back(name);
    }
    AddReflection(reflection_, idle_watch_, std::move(listed));
    builder.RegisterService(&reflection_);
    builder.RegisterService(&health_);
  }

  grpc::Status Handle(const Route& route, const RawCall& raw) {
    const auto start = std::chrono::steady_clock::now();
    Connections::Use connection(all_.connections_, raw.context.peer());
    GrpcCall call(raw);
    call.request_id = ToHex(crypto::RandomArray<12>());
    if (route.is_stream) raw.context.AddInitialMetadata(wire::kRequestIdTrailer, call.request_id);
    call.is_on_known_connection = connection.was_known();
    const Status status = all_.dispatcher_.Serve(route, *options_.authenticator, call);
    if (call.has_known_caller) connection.NoteAuthenticated();
    metrics::CountCall(route.name(), status, std::chrono::steady_clock::now() - start,
                       call.traffic());
    raw.context.AddTrailingMetadata(wire::kRequestIdTrailer, call.request_id);
    if (status.ok()) return grpc::Status::OK;
    raw.context.AddTrailingMetadata(wire::kReasonTrailer, ReasonName(status));
    // The text travels in a trailer, percent-encoded, and clients refuse trailers over 8 KiB.
    constexpr size_t kLongestErrorText = 2000;
    return {static_cast<grpc::StatusCode>(status.raw_code()),
            Printable(MessageOf(status).substr(0, kLongestErrorText))};
  }

  const ListenerOptions options_;
  Listeners& all_;
  IdleWatch idle_watch_;
  std::map<std::string, RawService> services_;
  RawService reflection_;
  Health health_;
  std::unique_ptr<grpc::Server> server_;
  std::unique_ptr<grpc::experimental::ExternalConnectionAcceptor> entrance_;
  std::optional<Acceptor> acceptor_;
};

Listeners::Listeners(Dispatcher& dispatcher, std::vector<Route> routes)
    : dispatcher_(dispatcher), routes_(std::move(routes)) {}

Listeners::~Listeners() = default;

Status Listeners::Start(const std::vector<ListenerOptions>& planned) {
  const size_t serving = std::ranges::count(planned, false, &ListenerOptions::health_only);
  const auto local_quota = ApiQuota(dispatcher_.limits(), serving);
  const auto network_quota = ApiQuota(dispatcher_.limits(), serving);
  for (const ListenerOptions& options : planned) {
    Listener& listener = *listeners_.emplace_back(std::make_unique<Listener>(options, *this));
    const bool is_local = options.address.starts_with(kUnixPrefix);
    RETURN_IF_ERROR(listener.Start(is_local ? *local_quota : *network_quota));
  }
  return OkStatus();
}

void Listeners::Report(bool ready) const {
  for (const auto& listener : listeners_) listener->Report(ready);
  metrics::SetReady(ready);
  metrics::SetLoad(dispatcher_.load());
}

// Probes are answered to the last, or a liveness check would cut the drain short.
void Listeners::Drain(Time deadline) const {
  std::vector<std::jthread> stopping;
  for (const auto& listener : listeners_) {
    if (!listener->health_only()) stopping.emplace_back([&] { listener->Stop(deadline); });
  }
  stopping.clear();
  for (const auto& listener : listeners_) {
    if (listener->health_only()) listener->Stop(Now());
  }
}

}  // namespace histone::service
