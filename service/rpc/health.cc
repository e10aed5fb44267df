#include "service/rpc/health.h"

#include <grpc/grpc.h>
#include <grpcpp/impl/codegen/server_callback_handlers.h>
#include <grpcpp/server_context.h>
#include <grpcpp/support/server_callback.h>

#include <optional>

#include "grpc/health/v1/health.pb.h"
#include "proto/wire.h"

namespace histone::service {
namespace {

using grpc::ByteBuffer;
using Response = grpc::health::v1::HealthCheckResponse;
using State = Response::ServingStatus;

constexpr size_t kMostHealthCalls = 2048;
constexpr size_t kLongestHealthRequest = kKiB;

}  // namespace

// gRPC runs no reaction from within one of the operations, so these may start under the lock.
class Health::Call final : public grpc::ServerBidiReactor<ByteBuffer, ByteBuffer> {
 public:
  Call(Health& health, grpc_call* call, bool watches)
      : health_(health), call_(call), watches_(watches) {
    const MutexLock lock(health_.mutex_);
    place_ = health_.open_.insert(health_.open_.end(), this);
    if (health_.open_.size() > kMostHealthCalls) {
      Call& oldest = *health_.open_.front();
      health_.open_.pop_front();
      oldest.place_.reset();
      // On any other code a gRPC client would watch again at once, and push out the next.
      const bool is_balancing = oldest.watches_ && oldest.sent_.has_value();
      grpc_call_cancel_with_status(
          oldest.call_, is_balancing ? GRPC_STATUS_UNIMPLEMENTED : GRPC_STATUS_RESOURCE_EXHAUSTED,
          "too many health calls are open", nullptr);
    }
    StartRead(&request_);
  }

  // Tells the caller the state, if it has asked and does not know it yet. Needs the lock.
  void Update(bool healthy) {
    if (!service_ || writing_ || finished_) return;
    State state = healthy ? Response::SERVING : Response::NOT_SERVING;
    if (!health_.services_.contains(*service_)) {
      state = *service_ == "liveness" ? Response::SERVING : Response::SERVICE_UNKNOWN;
    }
    if (std::exchange(sent_, state) == state) return;
    if (!watches_ && state == Response::SERVICE_UNKNOWN) {
      End({grpc::NOT_FOUND, "the server has no such service"});
      return;
    }
    Response response;
    response.set_status(state);
    response_ = wire::Encode(response);
    if (watches_) {
      writing_ = true;
      StartWrite(&response_);
    } else {
      finished_ = true;
      StartWriteAndFinish(&response_, {}, grpc::Status::OK);
    }
  }

  void OnReadDone(bool ok) override {
    grpc::health::v1::HealthCheckRequest request;
    const bool valid =
        ok && request_.Length() <= kLongestHealthRequest && wire::Decode(request_, request);
    const MutexLock lock(health_.mutex_);
    if (valid) {
      service_ = request.service();
      Update(health_.healthy_);
    } else {
      End({grpc::INVALID_ARGUMENT, "send a HealthCheckRequest of at most 1 KiB"});
    }
  }

  void OnWriteDone(bool ok) override {
    const MutexLock lock(health_.mutex_);
    writing_ = false;
    if (!ok) End(grpc::Status::CANCELLED);
    Update(health_.healthy_);
  }

  void OnCancel() override {
    const MutexLock lock(health_.mutex_);
    End(grpc::Status::CANCELLED);
  }

  void OnDone() override {
    const std::unique_ptr<Call> self(this);
    const MutexLock lock(health_.mutex_);
    if (place_) health_.open_.erase(*place_);
  }

 private:
  void End(const grpc::Status& status) {
    if (!std::exchange(finished_, true)) Finish(status);
  }

  Health& health_;
  grpc_call* const call_;
  const bool watches_;
  // Until it is pushed out.
  std::optional<std::list<Call*>::iterator> place_;
  ByteBuffer request_;
  ByteBuffer response_;
  std::optional<std::string> service_;
  std::optional<State> sent_;
  bool writing_ = false;
  bool finished_ = false;
};

// Both are registered as streams, which gRPC hands over as soon as they begin.
Health::Health() {
  int index = 0;
  for (const bool watches : {false, true}) {
    AddMethod(new grpc::internal::RpcServiceMethod(
        watches ? "/grpc.health.v1.Health/Watch" : "/grpc.health.v1.Health/Check",
        grpc::internal::RpcMethod::BIDI_STREAMING, nullptr));
    MarkMethodRawCallback(index++, new grpc::internal::CallbackBidiHandler<ByteBuffer, ByteBuffer>(
                                       [this, watches](grpc::CallbackServerContext* context) {
                                         return new Call(*this, context->c_call(), watches);
                                       }));
  }
}

void Health::Set(bool healthy) {
  const MutexLock lock(mutex_);
  if (std::exchange(healthy_, healthy) == healthy) return;
  for (Call* call : open_) call->Update(healthy);
}

}  // namespace histone::service
