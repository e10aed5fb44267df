#include "service/rpc/listener.h"

#include <google/protobuf/descriptor.h>
#include <google/protobuf/stubs/logging.h>
#include <grpc/grpc.h>
#include <grpc/support/log.h>
#include <grpcpp/ext/proto_server_reflection_plugin.h>
#include <grpcpp/health_check_service_interface.h>
#include <grpcpp/impl/service_type.h>
#include <grpcpp/resource_quota.h>
#include <grpcpp/security/server_credentials.h>
#include <grpcpp/server.h>
#include <grpcpp/server_builder.h>
#include <grpcpp/support/method_handler.h>

#include <list>
#include <map>
#include <utility>

#include "base/periodic.h"
#include "base/text.h"
#include "crypto/random.h"
#include "proto/socket_buffers.h"
#include "service/log.h"
#include "service/rpc/grpc_call.h"
#include "service/rpc/reflection_limit.h"
#include "service/rpc/unix_socket.h"

namespace histone::service {
namespace {

// Error text travels in a trailer, percent-encoded, and clients refuse trailers over 8 KiB.
constexpr size_t kLongestErrorText = 2000;

// Registers methods as generated code does, but every one as a stream of raw messages. Its request
// is then read only after its caller has been authorized.
class RawService final : public grpc::Service {
 public:
  using Handler = std::function<grpc::Status(grpc::ServerContext&, GrpcCall::Stream&)>;

  void Add(const std::string& method, Handler handler) {
    using grpc::ByteBuffer;
    AddMethod(new grpc::internal::RpcServiceMethod(
        paths_.emplace_back("/" + method).c_str(), grpc::internal::RpcMethod::BIDI_STREAMING,
        new grpc::internal::BidiStreamingHandler<RawService, ByteBuffer, ByteBuffer>(
            [handler = std::move(handler)](RawService* /*service*/, grpc::ServerContext* context,
                                           GrpcCall::Stream* stream) {
              return handler(*context, *stream);
            },
            this)));
  }

 private:
  std::list<std::string> paths_;
};

void Tune(grpc::ServerBuilder& builder, const Limits& limits) {
  // Threads beyond max_calls are there to say that the server is full.
  constexpr int kSpareThreads = 64;
  grpc::ResourceQuota quota;
  quota.SetMaxThreads(static_cast<int>(limits.max_calls) + kSpareThreads);
  builder.SetResourceQuota(quota);
  // gRPC ends any thread beyond this many once it is idle, and starting one costs more than a call.
  builder.SetSyncServerOption(grpc::ServerBuilder::MAX_POLLERS, kSpareThreads);
  builder.SetMaxReceiveMessageSize(static_cast<int>(limits.max_message_size));
  builder.SetCompressionAlgorithmSupportStatus(GRPC_COMPRESS_DEFLATE, false);
  builder.SetCompressionAlgorithmSupportStatus(GRPC_COMPRESS_GZIP, false);
  for (const auto& [name, value] : wire::TransportSettings()) {
    builder.AddChannelArgument(name, value);
  }
  for (const auto& [name, value] : std::map<std::string, int>{
           {GRPC_ARG_ALLOW_REUSEPORT, 0},
           // Above max_calls, or a client would queue its calls and health checks in silence.
           {GRPC_ARG_MAX_CONCURRENT_STREAMS, static_cast<int>(limits.max_calls) + kSpareThreads},
           {GRPC_ARG_SERVER_HANDSHAKE_TIMEOUT_MS, 20'000},
           {GRPC_ARG_KEEPALIVE_TIME_MS, 60'000},
           {GRPC_ARG_KEEPALIVE_PERMIT_WITHOUT_CALLS, 1},
           {GRPC_ARG_HTTP2_MIN_RECV_PING_INTERVAL_WITHOUT_DATA_MS, 10'000}}) {
    builder.AddChannelArgument(name, value);
  }
}

class GrpcListener final : public Listener {
 public:
  GrpcListener(ListenerOptions options, Dispatcher& dispatcher)
      : options_(std::move(options)),
        dispatcher_(dispatcher),
        idle_watch_(dispatcher.limits().idle_timeout) {}

  Status Start() {
    grpc::ServerBuilder builder;
    Tune(builder, dispatcher_.limits());
    for (const Route& route : options_.routes) {
      services_[route.method.substr(0, route.method.find('/'))].Add(
          route.method, [this, &route](grpc::ServerContext& context, GrpcCall::Stream& stream) {
            return Handle(route, context, stream);
          });
    }
    for (auto& [name, service] : services_) {
      if (!options_.health_only) builder.RegisterService(&service);
    }

    std::string& address = options_.address;
    const bool is_unix = address.starts_with(kUnixPrefix);
    if (is_unix) {
      ASSIGN_OR_RETURN(address, PrepareUnixSocket(address));
    } else {
      LimitReflectionStreams(builder);
      if (const std::optional<Duration> age = options_.max_connection_age) {
        const auto milliseconds = std::chrono::floor<std::chrono::milliseconds>(*age).count();
        builder.AddChannelArgument(GRPC_ARG_MAX_CONNECTION_AGE_MS,
                                   static_cast<int>(std::min<int64_t>(milliseconds, INT_MAX)));
      }
    }
    int port = 0;
    builder.AddListeningPort(
        address, options_.tls ? options_.tls : grpc::InsecureServerCredentials(), &port);
    server_ = builder.BuildAndStart();
    if (server_ == nullptr || port == 0) {
      return Error(Reason::kIo,
                   "cannot listen on {}; is the address in use, or not this machine's?",
                   Quoted(address));
    }
    if (!is_unix && address.ends_with(":0")) {
      address.replace(address.size() - 1, 1, std::to_string(port));
    }
    server_->GetHealthCheckService()->SetServingStatus("liveness", true);
    SetHealthy(true);
    return OkStatus();
  }

  const std::string& address() const override { return options_.address; }

  void SetHealthy(bool healthy) override {
    if (healthy_.exchange(healthy) == healthy) return;
    grpc::HealthCheckServiceInterface& health = *server_->GetHealthCheckService();
    health.SetServingStatus("", healthy);
    for (const auto& [name, service] : services_) health.SetServingStatus(name, healthy);
  }

  void Stop(Time deadline) override {
    // gRPC would also wait for health watchers, who never leave by themselves. The second look
    // gives the last reply time to go out.
    const Periodic watching(std::chrono::milliseconds(250), [this, was_idle = false]() mutable {
      const bool idle = dispatcher_.calls_in_progress() == 0;
      if (std::exchange(was_idle, idle) && idle) grpc_server_cancel_all_calls(server_->c_server());
    });
    server_->Shutdown(std::chrono::system_clock::time_point(deadline));
  }

 private:
  grpc::Status Handle(const Route& route, grpc::ServerContext& context, GrpcCall::Stream& stream) {
    const std::string request_id = ToHex(crypto::RandomArray<12>());
    const auto start = std::chrono::steady_clock::now();
    if (route.is_stream) wire::WidenSocketBuffers(options_.address);
    GrpcCall call(context, stream, idle_watch_);
    const Status status = dispatcher_.Serve(route, *options_.authenticator, call, request_id);
    metrics::CountCall(route.name(), status, std::chrono::steady_clock::now() - start,
                       call.traffic());
    context.AddTrailingMetadata(wire::kRequestIdTrailer, request_id);
    if (status.ok()) return grpc::Status::OK;
    context.AddTrailingMetadata(wire::kReasonTrailer, ReasonName(status));
    return {static_cast<grpc::StatusCode>(status.raw_code()),
            Printable(MessageOf(status).substr(0, kLongestErrorText))};
  }

  ListenerOptions options_;
  Dispatcher& dispatcher_;
  IdleWatch idle_watch_;
  std::map<std::string, RawService> services_;
  std::atomic<bool> healthy_ = false;
  std::unique_ptr<grpc::Server> server_;
};

// Any stranger's failed handshake makes gRPC log an error.
void LogFromLibrary(std::string_view library, std::string_view message) {
  static auto* const throttle = new Throttle(50, std::chrono::minutes(1));
  if (throttle->Admit()) Log(LogLevel::kWarning, message, {{"from", library}});
}

}  // namespace

StatusOr<std::unique_ptr<Listener>> Listener::Start(ListenerOptions options,
                                                    Dispatcher& dispatcher) {
  [[maybe_unused]] static const bool prepared = [] {
    grpc::EnableDefaultHealthCheckService(true);
    grpc::reflection::InitProtoReflectionServerBuilderPlugin();
    return true;
  }();
  auto listener = std::make_unique<GrpcListener>(std::move(options), dispatcher);
  RETURN_IF_ERROR(listener->Start());
  return listener;
}

void CaptureGrpcLog() {
  gpr_set_log_function([](gpr_log_func_args* event) { LogFromLibrary("grpc", event->message); });
  google::protobuf::SetLogHandler(
      [](google::protobuf::LogLevel /*level*/, const char* /*file*/, int /*line*/,
         const std::string& message) { LogFromLibrary("protobuf", message); });
}

}  // namespace histone::service
