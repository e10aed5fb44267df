#include "client/transport/transport.h"

#include <grpcpp/client_context.h>
#include <grpcpp/impl/client_unary_call.h>
#include <grpcpp/impl/rpc_method.h>
#include <grpcpp/support/sync_stream.h>

#include <condition_variable>
#include <mutex>
#include <optional>
#include <thread>

#include "base/text.h"
#include "client/transport/connection.h"
#include "client/transport/request_text.h"
#include "client/transport/retry.h"
#include "proto/wire.h"

namespace histone::client {
namespace {

using grpc::ByteBuffer;
using grpc::internal::RpcMethod;
using Duplex = grpc::ClientReaderWriter<ByteBuffer, ByteBuffer>;

// gRPC tells only in words that a call found no replica to go to, and so was not sent.
bool FoundNoReplica(std::string_view message) {
  return message.find("connections to all backends failing") != std::string_view::npos;
}

// A server that is stopping cancels the calls that it has received but not yet begun.
bool WasLost(const grpc::Status& end) {
  return end.error_code() == grpc::UNAVAILABLE || end.error_code() == grpc::CANCELLED;
}

// In TLS 1.3 a server refuses a client's certificate after the client has finished its side, so
// that looks like a new connection being dropped.
bool IsFailedHandshake(std::string_view message) {
  const auto has = [&](std::string_view words) {
    return message.find(words) != std::string_view::npos;
  };
  return FoundNoReplica(message) &&
         std::ranges::any_of(std::array{"andshake", "Peer name", "SSL", "TSI_", "Socket closed",
                                        "reset by peer", "Broken pipe"},
                             has);
}

Status CheckCanCall(const Operation& operation) {
  if (!operation.has_server()) {
    return Error(Reason::kInvalidArgument,
                 "this needs a server, and the client was made without one");
  }
  // gRPC would refuse a long one itself, without saying which metadata is at fault.
  const std::string& user = operation.options().on_behalf_of;
  if (user.size() <= kKiB && IsUtf8(user)) return OkStatus();
  return Error(Reason::kInvalidArgument,
               "the end user must be at most {} bytes of UTF-8; check --on-behalf-of and "
               "HISTONE_ON_BEHALF_OF",
               kKiB);
}

// What all calls share: the method's path, the deadline, cancellation and the meaning of the end.
class CallContext {
 public:
  using Kind = Connection::Channels Connection::Link::*;

  CallContext(const Operation& operation, std::string_view method, Kind kind, bool only_to_ready)
      : operation_(operation),
        link_(operation.connection().Current()),
        channels_(link_.*kind),
        only_to_ready_(only_to_ready && channels_.ready != nullptr),
        path_(fmt::format("/histone.v1.{}", method)),
        on_stop_(operation.stop(), [this] { context_.TryCancel(); }) {
    if (operation.deadline()) context_.set_deadline(*operation.deadline());
    if (!link_.token.empty()) {
      context_.AddMetadata("authorization", "Bearer " + ToString(link_.token.Expose()));
    }
    if (const std::string& user = operation.options().on_behalf_of; !user.empty()) {
      context_.AddMetadata(wire::kOnBehalfOfHeader, user);
    }
  }

  grpc::ClientContext* get() { return &context_; }
  grpc::Channel* channel() const {
    return (only_to_ready_ ? channels_.ready : channels_.any).get();
  }
  RpcMethod method(RpcMethod::RpcType type) const { return {path_.c_str(), type}; }

  // Whether the end came from a server.
  bool HasRequestId() const { return !Trailer(wire::kRequestIdTrailer).empty(); }

  // If so, the call should go to any replica. One that is not ready can still serve some calls,
  // and says what is wrong with the rest.
  bool NoneWasReady(const grpc::Status& end) const {
    return only_to_ready_ && !HasRequestId() && FoundNoReplica(end.error_message());
  }

  // After the reply's headers have come, or the call has ended without any.
  bool IsAcknowledged() const {
    return context_.GetServerInitialMetadata().contains(wire::kRequestIdTrailer);
  }

  Status Outcome(const grpc::Status& end) const {
    if (end.ok()) return OkStatus();
    const std::string_view reason = Trailer(wire::kReasonTrailer);
    const Status status(static_cast<absl::StatusCode>(end.error_code()), end.error_message());
    return WithRequestId(operation_.Explain(reason.empty() ? TransportError(status)
                                                           : WithReasonName(status, reason)),
                         Trailer(wire::kRequestIdTrailer));
  }

 private:
  std::string_view Trailer(const char* name) const {
    const auto& trailers = context_.GetServerTrailingMetadata();
    const auto found = trailers.find(name);
    if (found == trailers.end()) return {};
    return {found->second.data(), found->second.size()};
  }

  // Puts an error that came from gRPC itself, not from the service, in the user's terms.
  Status TransportError(const Status& status) const {
    const std::string address = Quoted(operation_.options().address);
    if (absl::IsDeadlineExceeded(status)) {
      // A call that the server ends for being idle comes with its message but no trailers.
      const bool idle = MessageOf(status).find("idle_timeout") != std::string_view::npos;
      return idle ? WithReasonName(status, NameOf(Reason::kIdle)) : DeadlineError();
    }
    if (absl::IsUnimplemented(status)) {
      return Error(Reason::kUnsupported, "the server at {} has no method {}; check the address",
                   address, path_);
    }
    if (!absl::IsUnavailable(status) && !absl::IsCancelled(status)) return status;
    std::string_view cause = MessageOf(status);
    if (const size_t last = cause.rfind(": "); last != std::string_view::npos) {
      cause.remove_prefix(last + 2);
    }
    if (operation_.connection().has_tls() && IsFailedHandshake(MessageOf(status))) {
      return Error(Reason::kUnreachable,
                   "the TLS handshake with {} failed ({}); check that the server uses TLS, that "
                   "--tls-ca signed its certificate for this name (see --tls-server-name), and "
                   "that it trusts the client certificate in --tls-cert",
                   address, Printable(cause));
    }
    return Error(
        Reason::kUnreachable,
        "cannot reach the server at {} ({}); start it with `histoned serve`, or if it is running "
        "with a `listen` setting, give one of those addresses with --server or HISTONE_SERVER",
        address, Printable(cause));
  }

  const Operation& operation_;
  const Connection::Link link_;
  const Connection::Channels& channels_;
  const bool only_to_ready_;
  const std::string path_;
  grpc::ClientContext context_;
  const std::stop_callback<std::function<void()>> on_stop_;
};

// A source may be a pipe, which gives its data only once. So a stream over TCP leaves its source
// alone until a server has answered, and can be started again if none does. Thread-safe.
class FirstAnswer {
 public:
  void Note() {
    const std::scoped_lock lock(mutex_);
    committed_ = true;
    changed_.notify_all();
  }

  // False if the call ends first.
  bool Await(const std::stop_token& stop) {
    std::unique_lock lock(mutex_);
    return changed_.wait(lock, stop, [this] { return committed_; });
  }

  bool CanStartAgain() {
    const std::scoped_lock lock(mutex_);
    return !committed_;
  }

 private:
  std::mutex mutex_;
  std::condition_variable_any changed_;
  bool committed_ = false;
};

// A write that fails means that the call is over; the receiving side learns why.
Status Send(const Stream& stream, std::string_view address, Duplex& duplex, FirstAnswer& answer,
            const std::stop_token& stop) {
  if (!duplex.Write(wire::Encode(stream.request)) || !answer.Await(stop)) return OkStatus();
  wire::WidenSocketBuffers(address);
  while (stream.produce) {
    wire::Chunk chunk;
    ASSIGN_OR_RETURN(const size_t size, stream.produce(chunk.space(), stop));
    if (size == 0) break;
    if (!duplex.Write(std::move(chunk).IntoMessage(size))) return OkStatus();
  }
  duplex.WritesDone();
  return OkStatus();
}

Status Receive(const Stream& stream, Duplex& duplex, FirstAnswer& answer,
               const std::stop_token& stop) {
  std::vector<ByteView> pieces;
  for (ByteBuffer message; duplex.Read(&message); message.Clear()) {
    answer.Note();
    if (const auto slices = stream.sink != nullptr ? wire::DataOf(message) : std::nullopt) {
      pieces.clear();
      for (const grpc::Slice& slice : *slices) pieces.push_back(wire::View(slice));
      RETURN_IF_ERROR(stream.sink->Write(pieces, stop));
    } else if (!wire::Decode(message, stream.response)) {
      return BadReply("cannot be decoded");
    } else if (stream.on_response) {
      RETURN_IF_ERROR(stream.on_response());
    }
  }
  return OkStatus();
}

struct StreamTries {
  bool only_to_ready = true;
  // Twice is already rare.
  int restarts_left = 3;
};

// Nothing if it is to be run again.
std::optional<Status> RunOnce(const Operation& operation, const Stream& stream,
                              StreamTries& tries) {
  CallContext context(operation, stream.method, &Connection::Link::for_streams,
                      tries.only_to_ready);
  const std::unique_ptr<Duplex> duplex(
      grpc::internal::ClientReaderWriterFactory<ByteBuffer, ByteBuffer>::Create(
          context.channel(), context.method(RpcMethod::BIDI_STREAMING), context.get()));

  // The side that ends first stops the other, and only its failure counts.
  std::stop_source over;
  Status failure;
  const auto end_with = [&](const Status& status) {
    if (!over.request_stop() || status.ok()) return;
    failure = status;
    context.get()->TryCancel();
  };
  const std::stop_callback on_stop(operation.stop(), [&] { over.request_stop(); });

  FirstAnswer answer;
  if (operation.options().address.starts_with("unix:")) answer.Note();
  std::thread sender([&] {
    const Status sent =
        Send(stream, operation.options().address, *duplex, answer, over.get_token());
    if (!sent.ok()) end_with(sent);
  });
  duplex->WaitForInitialMetadata();
  if (context.IsAcknowledged()) answer.Note();
  const Status received = Receive(stream, *duplex, answer, over.get_token());
  end_with(received);
  sender.join();
  const grpc::Status end = duplex->Finish();
  if (answer.CanStartAgain() && WasLost(end) && !context.HasRequestId() &&
      !operation.stop().stop_requested()) {
    if (context.NoneWasReady(end)) {
      tries.only_to_ready = false;
      return std::nullopt;
    }
    if (!FoundNoReplica(end.error_message()) && tries.restarts_left-- > 0) return std::nullopt;
  }
  const Status outcome = context.Outcome(end);
  RETURN_IF_ERROR(operation.Explain(failure));
  RETURN_IF_ERROR(operation.Explain(received));
  return ExplainBadText(stream.request, outcome);
}

}  // namespace

Status CallInto(const Operation& operation, std::string_view method, const Message& request,
                Message& response) {
  RETURN_IF_ERROR(CheckCanCall(operation));
  const ByteBuffer encoded = wire::Encode(request);
  ByteBuffer reply;
  const Status status = WithRetries(operation, method, [&] {
    for (bool only_to_ready = true;; only_to_ready = false) {
      CallContext context(operation, method, &Connection::Link::for_unary, only_to_ready);
      const grpc::Status end = grpc::internal::BlockingUnaryCall<ByteBuffer, ByteBuffer>(
          context.channel(), context.method(RpcMethod::NORMAL_RPC), context.get(), encoded, &reply);
      if (!context.NoneWasReady(end)) return context.Outcome(end);
    }
  });
  RETURN_IF_ERROR(ExplainBadText(request, status));
  return wire::Decode(reply, response) ? OkStatus() : BadReply("cannot be decoded");
}

Status Run(const Operation& operation, const Stream& stream) {
  RETURN_IF_ERROR(CheckCanCall(operation));
  for (StreamTries tries;;) {
    if (std::optional<Status> status = RunOnce(operation, stream, tries)) return *std::move(status);
  }
}

Status BadReply(std::string_view fault) {
  return Error(Reason::kInternal, "the server's reply {}; discard any output and check its log",
               fault);
}

}  // namespace histone::client
