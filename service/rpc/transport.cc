#include "service/rpc/transport.h"

#include <google/protobuf/stubs/logging.h>
#include <grpc/support/log.h>
#include <grpcpp/resource_quota.h>
#include <grpcpp/server_builder.h>

#include <algorithm>
#include <map>

#include "proto/wire.h"
#include "service/telemetry/log.h"
#include "service/telemetry/throttle.h"

namespace histone::service {
namespace {

// A listener's threads beyond max_calls are there to say that the server is full.
constexpr int kSpareThreads = 64;

void Tune(grpc::ServerBuilder& builder, const grpc::ResourceQuota& quota, uint64_t message_size,
          uint64_t calls) {
  builder.SetResourceQuota(quota);
  builder.SetMaxReceiveMessageSize(static_cast<int>(message_size));
  // A small message could otherwise unpack to any size.
  builder.SetCompressionAlgorithmSupportStatus(GRPC_COMPRESS_DEFLATE, false);
  builder.SetCompressionAlgorithmSupportStatus(GRPC_COMPRESS_GZIP, false);
  for (const auto& [name, value] : std::map<std::string, int>{
           // Above max_calls, or a client would queue its calls and health checks in silence.
           {GRPC_ARG_MAX_CONCURRENT_STREAMS, static_cast<int>(calls) + kSpareThreads},
           {GRPC_ARG_KEEPALIVE_TIME_MS, 60'000},
           {GRPC_ARG_KEEPALIVE_PERMIT_WITHOUT_CALLS, 1},
           {GRPC_ARG_HTTP2_MIN_RECV_PING_INTERVAL_WITHOUT_DATA_MS, 10'000}}) {
    builder.AddChannelArgument(name, value);
  }
  for (const auto& [name, value] : wire::TransportSettings()) {
    builder.AddChannelArgument(name, value);
  }
}

// Any stranger's failed handshake makes gRPC log an error.
void LogFromLibrary(std::string_view library, std::string_view message) {
  static auto* const throttle = new Throttle(50, std::chrono::minutes(1));
  if (throttle->Admit()) Log(LogLevel::kWarning, message, {{"from", library}});
}

}  // namespace

std::shared_ptr<const grpc::ResourceQuota> ApiQuota(const Limits& limits, size_t listeners) {
  auto quota = std::make_shared<grpc::ResourceQuota>();
  quota->SetMaxThreads(static_cast<int>(limits.max_calls + listeners * kSpareThreads));
  quota->Resize(std::max(limits.max_buffer_memory, 4 * limits.max_message_size));
  return quota;
}

void TuneForApi(grpc::ServerBuilder& builder, const Limits& limits,
                const grpc::ResourceQuota& quota) {
  Tune(builder, quota, limits.max_message_size, limits.max_calls);
  // A token that lists many groups is larger than gRPC's usual 8 KiB.
  builder.AddChannelArgument(GRPC_ARG_MAX_METADATA_SIZE, int{64 * kKiB});
  // gRPC ends any thread beyond this many once it is idle, and starting one costs more than a call.
  builder.SetSyncServerOption(grpc::ServerBuilder::MAX_POLLERS, kSpareThreads);
}

void TuneForHealth(grpc::ServerBuilder& builder) {
  grpc::ResourceQuota quota;
  quota.SetMaxThreads(kSpareThreads).Resize(32 * kMiB);
  Tune(builder, quota, /*message_size=*/4 * kKiB, /*calls=*/0);
}

void CaptureGrpcLog() {
  gpr_set_log_function([](gpr_log_func_args* event) { LogFromLibrary("grpc", event->message); });
  google::protobuf::SetLogHandler(
      [](google::protobuf::LogLevel /*level*/, const char* /*file*/, int /*line*/,
         const std::string& message) { LogFromLibrary("protobuf", message); });
}

}  // namespace histone::service
