#include "proto/wire.h"

#include <google/protobuf/io/coded_stream.h>
#include <grpc/grpc.h>
#include <grpcpp/support/proto_buffer_reader.h>
#include <sys/socket.h>
#include <sys/un.h>

#include <array>
#include <cstring>

#include "absl/synchronization/mutex.h"
#include "base/mutex.h"

namespace histone::wire {
namespace {

constexpr uint8_t kDataTag = (2 << 3) | 2;  // Field 2, length-delimited.
constexpr size_t kLongestPrefix = 6;        // The tag and a 32-bit varint.

// Empty unless it is connected to a Unix socket with a path.
std::string_view PeerPathOf(int descriptor, sockaddr_un& name) {
  socklen_t size = sizeof(name);
  if (getpeername(descriptor, reinterpret_cast<sockaddr*>(&name), &size) != 0 ||
      name.sun_family != AF_UNIX) {
    return {};
  }
  return {name.sun_path, strnlen(name.sun_path, sizeof(name.sun_path))};
}

struct ChunkPool {
  Mutex mutex;
  std::vector<uint8_t*> idle ABSL_GUARDED_BY(mutex);
};

// Never destroyed, since gRPC's threads may release a chunk while the process exits.
ChunkPool& Pool() {
  static auto* const pool = new ChunkPool;
  return *pool;
}

}  // namespace

void PrepareGrpc() {
  // Debian builds Abseil with its debug-mode lock graph on, which slows every gRPC lock.
  absl::SetMutexDeadlockDetectionMode(absl::OnDeadlockCycle::kIgnore);
  // Never undone: once a write has had to wait, shutting gRPC down blocks for up to ten seconds.
  grpc_init();
}

// Left to itself, gRPC grows a stream's window without bound for a reader that falls behind. A
// fixed window keeps the memory of each stream constant.
std::vector<std::pair<std::string, int>> TransportSettings() {
  return {{GRPC_ARG_HTTP2_BDP_PROBE, 0},
          {GRPC_ARG_HTTP2_STREAM_LOOKAHEAD_BYTES, 3 * kMiB},
          {GRPC_ARG_HTTP2_MAX_FRAME_SIZE, kMiB},
          {GRPC_ARG_ENABLE_CHANNELZ, 0}};
}

void WidenSocketBuffers(std::string_view address) {
  constexpr std::string_view kScheme = "unix:";
  constexpr int kMostDescriptors = 1024;
  constexpr int kBufferSize = 2 << 20;
  if (!address.starts_with(kScheme)) return;
  for (int descriptor = 0; descriptor < kMostDescriptors; ++descriptor) {
    sockaddr_un name{};
    if (PeerPathOf(descriptor, name) == address.substr(kScheme.size())) {
      setsockopt(descriptor, SOL_SOCKET, SO_SNDBUF, &kBufferSize, sizeof(kBufferSize));
    }
  }
}

grpc::ByteBuffer Encode(const google::protobuf::MessageLite& message) {
  grpc_slice bytes = grpc_slice_malloc(message.ByteSizeLong());
  message.SerializeWithCachedSizesToArray(GRPC_SLICE_START_PTR(bytes));
  const grpc::Slice slice(bytes, grpc::Slice::STEAL_REF);
  return {&slice, 1};
}

bool Decode(grpc::ByteBuffer& buffer, google::protobuf::MessageLite& message) {
  bool valid = false;
  {
    grpc::ProtoBufferReader reader(&buffer);
    valid = reader.status().ok() && message.ParseFromZeroCopyStream(&reader);
  }
  buffer.Clear();
  return valid;
}

Chunk::Chunk() {
  ChunkPool& pool = Pool();
  const MutexLock lock(pool.mutex);
  memory_.reset(pool.idle.empty() ? new uint8_t[kChunkSize] : pool.idle.back());
  if (!pool.idle.empty()) pool.idle.pop_back();
}

void Chunk::Recycle::operator()(uint8_t* memory) const {
  constexpr size_t kMostIdle = 8;
  ChunkPool& pool = Pool();
  const MutexLock lock(pool.mutex);
  if (pool.idle.size() < kMostIdle) {
    pool.idle.push_back(memory);
  } else {
    delete[] memory;
  }
}

grpc::ByteBuffer Chunk::IntoMessage(size_t size) && {
  std::array<uint8_t, kLongestPrefix> prefix = {kDataTag};
  const uint8_t* prefix_end = google::protobuf::io::CodedOutputStream::WriteVarint32ToArray(
      static_cast<uint32_t>(size), &prefix[1]);
  const std::array<grpc::Slice, 2> slices = {grpc::Slice(prefix.data(), prefix_end - prefix.data()),
                                             grpc::Slice(memory_.release(), size, [](void* memory) {
                                               Recycle()(static_cast<uint8_t*>(memory));
                                             })};
  return {slices.data(), slices.size()};
}

std::optional<std::vector<grpc::Slice>> DataOf(const grpc::ByteBuffer& message) {
  std::vector<grpc::Slice> slices;
  if (!message.Dump(&slices).ok()) return std::nullopt;

  Bytes start;
  for (const grpc::Slice& slice : slices) {
    Append(start, View(slice).first(std::min(slice.size(), kLongestPrefix - start.size())));
  }
  google::protobuf::io::CodedInputStream prefix(start.data(), static_cast<int>(start.size()));
  uint64_t size = 0;
  if (prefix.ReadTag() != kDataTag || !prefix.ReadVarint64(&size)) return std::nullopt;
  size_t to_drop = prefix.CurrentPosition();
  if (to_drop + size != message.Length()) return std::nullopt;

  for (auto slice = slices.begin(); to_drop > 0; ++slice) {
    const size_t dropped = std::min(to_drop, slice->size());
    *slice = slice->sub(dropped, slice->size());
    to_drop -= dropped;
  }
  return slices;
}

}  // namespace histone::wire
