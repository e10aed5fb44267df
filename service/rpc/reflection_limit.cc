#include "service/rpc/reflection_limit.h"

#include <grpc/grpc.h>
#include <grpcpp/server_builder.h>
#include <grpcpp/server_context.h>
#include <grpcpp/support/server_interceptor.h>

#include <deque>
#include <string_view>

#include "base/mutex.h"

namespace histone::service {
namespace {

namespace hooks = grpc::experimental;

class OpenStreams final : public hooks::ServerInterceptorFactoryInterface {
 public:
  hooks::Interceptor* CreateServerInterceptor(hooks::ServerRpcInfo* call) override {
    const bool reflects = call->method() != nullptr &&
                          std::string_view(call->method()).starts_with("/grpc.reflection.");
    return reflects ? new Stream(*this, *call->server_context()) : nullptr;
  }

 private:
  // Listed only between its first and last steps, while its call is sure to exist.
  class Stream final : public hooks::Interceptor {
   public:
    Stream(OpenStreams& all, grpc::ServerContextBase& context) : all_(all), context_(context) {}

    void Intercept(hooks::InterceptorBatchMethods* step) override {
      using enum hooks::InterceptionHookPoints;
      if (step->QueryInterceptionHookPoint(POST_RECV_INITIAL_METADATA)) all_.Add(context_.c_call());
      if (step->QueryInterceptionHookPoint(PRE_SEND_STATUS)) all_.Remove(context_.c_call());
      step->Proceed();
    }

   private:
    OpenStreams& all_;
    grpc::ServerContextBase& context_;
  };

  void Add(grpc_call* call) {
    constexpr size_t kMost = 8;
    const MutexLock lock(mutex_);
    calls_.push_back(call);
    if (calls_.size() <= kMost) return;
    grpc_call_cancel_with_status(calls_.front(), GRPC_STATUS_RESOURCE_EXHAUSTED,
                                 "too many reflection streams are open", nullptr);
    calls_.pop_front();
  }

  void Remove(grpc_call* call) {
    const MutexLock lock(mutex_);
    std::erase(calls_, call);
  }

  Mutex mutex_;
  std::deque<grpc_call*> calls_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace

void LimitReflectionStreams(grpc::ServerBuilder& builder) {
  std::vector<std::unique_ptr<hooks::ServerInterceptorFactoryInterface>> factories;
  factories.push_back(std::make_unique<OpenStreams>());
  builder.experimental().SetInterceptorCreators(std::move(factories));
}

}  // namespace histone::service
