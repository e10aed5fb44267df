#include "service/rpc/raw_service.h"

#include <grpc/grpc.h>
#include <grpcpp/support/method_handler.h>

#include <utility>

namespace histone::service {
namespace {

using grpc::ByteBuffer;

// gRPC sends the status, and a reply that rides along with it, after a handler has returned, and
// waits for the caller to take them. So the watch is kept around gRPC's part too.
class WatchedHandler final : public grpc::internal::MethodHandler {
 public:
  WatchedHandler(IdleWatch& watch, RawService::Handler handler)
      : watch_(watch), handler_(std::move(handler)) {}

  void RunHandler(const HandlerParameter& parameter) override {
    // ServerContext::TryCancel() could only say CANCELLED.
    IdleWatch::Entry idle(watch_, [call = parameter.server_context->c_call()](const Status& why) {
      grpc_call_cancel_with_status(call, GRPC_STATUS_DEADLINE_EXCEEDED,
                                   std::string(MessageOf(why)).c_str(), nullptr);
    });
    const auto handle = [&](WatchedHandler* /*self*/, grpc::ServerContext* context, auto* stream) {
      grpc::Status status = handler_({*context, *stream, idle});
      idle.BeginWait();
      return status;
    };
    grpc::internal::BidiStreamingHandler<WatchedHandler, ByteBuffer, ByteBuffer>(handle, this)
        .RunHandler(parameter);
  }

 private:
  IdleWatch& watch_;
  const RawService::Handler handler_;
};

}  // namespace

void RawService::Add(std::string_view method, IdleWatch& watch, Handler handler) {
  AddMethod(new grpc::internal::RpcServiceMethod(paths_.emplace_back("/").append(method).c_str(),
                                                 grpc::internal::RpcMethod::BIDI_STREAMING,
                                                 new WatchedHandler(watch, std::move(handler))));
}

}  // namespace histone::service
