#ifndef HISTONE_SERVICE_RPC_GRPC_CALL_H_
#define HISTONE_SERVICE_RPC_GRPC_CALL_H_

#include <optional>
#include <thread>

#include "base/queue.h"
#include "formats/workspace.h"
#include "proto/wire.h"
#include "service/identity/authenticator.h"
#include "service/rpc/exchange.h"
#include "service/rpc/raw_service.h"
#include "service/telemetry/metrics.h"

namespace histone::service {

// A call over gRPC. The cipher writes straight into the buffers that gRPC sends, and a second
// thread sends them, so that receiving, cipher work and sending overlap. The queue between the two
// is short, which is what holds the input back when the caller reads slowly.
class GrpcCall final : public Exchange, private formats::Sink {
 public:
  explicit GrpcCall(const RawCall& call)
      : context_(call.context), stream_(call.stream), idle_(call.idle) {}
  ~GrpcCall() override { outbox_.Close(); }

  Status Receive(google::protobuf::Message& request) override;
  StatusOr<bool> ReceiveData(google::protobuf::Message& scratch, formats::Sink& sink) override;
  Status Send(const google::protobuf::Message& response) override;
  formats::Sink& data() override { return *this; }
  Status CheckAlive() const override;

  Credentials credentials() const;
  // Waits for the first message, which Receive() then decodes.
  Status AwaitRequest();
  // Large messages reserve from `workspace` what they take once decoded. Call before Receive().
  void DecodeWithin(formats::Workspace& workspace) { workspace_ = &workspace; }
  // `gate` runs before each message or piece of data is sent, and stops it by failing.
  void GateSending(std::function<Status()> gate) { gate_ = std::move(gate); }
  // Waits until all that was sent has been handed to the network.
  Status Drain();
  // The last message. It does not pass the gate.
  void Reply(const google::protobuf::Message& response);

  metrics::Traffic traffic() const { return traffic_; }

  // A call that turns out to be a part of another ends with that one's id.
  std::string request_id;
  // Whether an earlier call on its connection had a known caller.
  bool is_on_known_connection = false;
  // Set once this one has.
  bool has_known_caller = false;

 private:
  Status Write(ByteView bytes) override;
  Status WriteInPlace(size_t size, Filler fill) override;

  // False once the caller has sent all.
  StatusOr<bool> Read(grpc::ByteBuffer& message);
  // `reserved` is what earlier uses of `message` have reserved, and is raised if this needs more.
  Status Decode(grpc::ByteBuffer& bytes, google::protobuf::Message& message, uint64_t& reserved);
  // The unused part of the chunk being filled, after sending it if it has less than `size` left.
  StatusOr<MutableByteView> Room(size_t size);
  Status SendChunk();
  Status Enqueue(const grpc::ByteBuffer& message);
  void SendQueued();
  Status Interruption() const;

  grpc::ServerContext& context_;
  RawCall::Stream& stream_;
  IdleWatch::Entry& idle_;
  grpc::ByteBuffer request_;
  formats::Workspace* workspace_ = nullptr;
  uint64_t reserved_for_scratch_ = 0;
  bool receives_data_ = false;
  std::function<Status()> gate_;
  std::optional<wire::Chunk> chunk_;
  size_t chunk_size_ = 0;
  metrics::Traffic traffic_;
  BoundedQueue<grpc::ByteBuffer> outbox_{1};
  std::atomic<bool> send_failed_ = false;
  // Last, so that it is joined first.
  std::jthread sender_;
};

}  // namespace histone::service

#endif  // HISTONE_SERVICE_RPC_GRPC_CALL_H_
