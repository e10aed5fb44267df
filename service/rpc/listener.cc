#include "service/rpc/listener.h"

#include <grpc/grpc.h>
#include <grpcpp/security/server_credentials.h>
#include <grpcpp/server.h>
#include <grpcpp/server_builder.h>

#include <map>
#include <utility>

#include "base/periodic.h"
#include "base/text.h"
#include "crypto/random.h"
#include "service/rpc/acceptor.h"
#include "service/rpc/grpc_call.h"
#include "service/rpc/health.h"
#include "service/rpc/reflection.h"
#include "service/rpc/transport.h"

namespace histone::service {
namespace {

// Error text travels in a trailer, percent-encoded, and clients refuse trailers over 8 KiB.
constexpr size_t kLongestErrorText = 2000;

class GrpcListener final : public Listener {
 public:
  GrpcListener(ListenerOptions options, Dispatcher& dispatcher, Connections& connections)
      : options_(std::move(options)),
        dispatcher_(dispatcher),
        connections_(connections),
        idle_watch_(dispatcher.limits().idle_timeout) {}

  Status Start() {
    grpc::ServerBuilder builder;
    if (options_.health_only) {
      TuneForHealth(builder);
    } else {
      TuneForApi(builder, dispatcher_.limits(), *options_.quota);
    }
    AddServices(builder);

    if (!options_.address.starts_with(kUnixPrefix)) LimitConnections(builder);
    entrance_ = builder.experimental().AddExternalConnectionAcceptor(
        grpc::ServerBuilder::experimental_type::ExternalConnectionType::FROM_FD,
        options_.tls ? options_.tls : grpc::InsecureServerCredentials());
    server_ = builder.BuildAndStart();
    if (server_ == nullptr) return Error(Reason::kInternal, "gRPC cannot start");
    acceptor_.emplace(connections_, [this](int descriptor) {
      grpc::experimental::ExternalConnectionAcceptor::NewConnectionParameters connection;
      connection.fd = descriptor;
      entrance_->HandleNewConnection(&connection);
    });
    RETURN_IF_ERROR(acceptor_->Listen(options_.address));
    bound_address_ = acceptor_->address();
    return OkStatus();
  }

  const std::string& address() const override { return bound_address_; }

  void SetHealthy(bool healthy) override { health_.Set(healthy); }

  void Stop(Time deadline) override {
    acceptor_.reset();
    // gRPC would also wait for health watchers, who never leave by themselves. The second look
    // gives the last reply time to go out.
    const Periodic watching(std::chrono::milliseconds(250), [this, was_idle = false]() mutable {
      const bool idle = dispatcher_.load().calls == 0;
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
    if (options_.max_connection_age)
      set(GRPC_ARG_MAX_CONNECTION_AGE_MS, *options_.max_connection_age);
    set(GRPC_ARG_MAX_CONNECTION_IDLE_MS, options_.max_connection_idle);
    set(GRPC_ARG_SERVER_HANDSHAKE_TIMEOUT_MS,
        std::min<Duration>(options_.max_connection_idle, std::chrono::seconds(20)));
  }

  void AddServices(grpc::ServerBuilder& builder) {
    for (const Route& route : options_.routes) {
      services_[route.method.substr(0, route.method.find('/'))].Add(
          route.method, idle_watch_,
          std::bind_front(&GrpcListener::Handle, this, std::cref(route)));
    }
    for (const std::string_view method : Reflection::kMethods) {
      reflection_service_.Add(method, idle_watch_,
                              std::bind_front(&Reflection::Serve, &reflection_));
    }
    builder.RegisterService(&reflection_service_);
    builder.RegisterService(&health_);
    reflection_.List("grpc.health.v1.Health");
    for (auto& [name, service] : services_) {
      health_.List(name);
      if (options_.health_only) continue;
      builder.RegisterService(&service);
      reflection_.List(name);
    }
  }

  grpc::Status Handle(const Route& route, const RawCall& raw) {
    const auto start = std::chrono::steady_clock::now();
    Connections::Use connection(connections_, raw.context.peer());
    GrpcCall call(raw);
    call.request_id = ToHex(crypto::RandomArray<12>());
    if (route.is_stream) raw.context.AddInitialMetadata(wire::kRequestIdTrailer, call.request_id);
    call.is_on_known_connection = connection.was_known();
    const Status status = dispatcher_.Serve(route, *options_.authenticator, call);
    if (call.has_known_caller) connection.NoteAuthenticated();
    metrics::CountCall(route.name(), status, std::chrono::steady_clock::now() - start,
                       call.traffic());
    raw.context.AddTrailingMetadata(wire::kRequestIdTrailer, call.request_id);
    if (status.ok()) return grpc::Status::OK;
    raw.context.AddTrailingMetadata(wire::kReasonTrailer, ReasonName(status));
    return {static_cast<grpc::StatusCode>(status.raw_code()),
            Printable(MessageOf(status).substr(0, kLongestErrorText))};
  }

  ListenerOptions options_;
  std::string bound_address_;
  Dispatcher& dispatcher_;
  Connections& connections_;
  IdleWatch idle_watch_;
  std::map<std::string, RawService> services_;
  Reflection reflection_;
  RawService reflection_service_;
  Health health_;
  std::unique_ptr<grpc::Server> server_;
  std::unique_ptr<grpc::experimental::ExternalConnectionAcceptor> entrance_;
  std::optional<Acceptor> acceptor_;
};

}  // namespace

StatusOr<std::unique_ptr<Listener>> Listener::Start(ListenerOptions options, Dispatcher& dispatcher,
                                                    Connections& connections) {
  auto listener = std::make_unique<GrpcListener>(std::move(options), dispatcher, connections);
  RETURN_IF_ERROR(listener->Start());
  return listener;
}

}  // namespace histone::service
