#ifndef HISTONE_PROTO_WIRE_H_
#define HISTONE_PROTO_WIRE_H_

#include <google/protobuf/message_lite.h>
#include <grpcpp/support/byte_buffer.h>

#include <memory>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "base/bytes.h"
#include "base/error.h"

// What server and client share about bytes on the wire. In every streamed message the bulk bytes
// are field 2, which lets both ends move them without the two copies that protobuf would make.
// Any ordinary protobuf peer sees ordinary messages.
namespace histone::wire {

inline constexpr const char* kReasonTrailer = "histone-reason";
inline constexpr const char* kRequestIdTrailer = "histone-request-id";
// The end user that a call is made for. Only the first can carry text that is not ASCII.
inline constexpr const char* kOnBehalfOfHeader = "histone-on-behalf-of-bin";
inline constexpr const char* kAsciiOnBehalfOfHeader = "histone-on-behalf-of";

// What each end puts in one data message: as many Crypt4GH segments as fit in one HTTP/2 frame.
// Each message costs several thread wake-ups, and each stream holds a few.
inline constexpr size_t kChunkSize = size_t{15} * 65564;

// Process-wide gRPC settings that both ends want. Call before any other use of gRPC.
void PrepareGrpc();

// HTTP/2 settings for both ends, as gRPC channel arguments.
std::vector<std::pair<std::string, int>> TransportSettings();

// Lets this process's connections on the Unix socket `address` (unix:PATH) take a whole data
// message in one write, which saves a third of a stream's context switches. Unlike TCP, such a
// socket does not grow its own buffer. gRPC has no setting for it and hides its descriptors, so the
// first 1,024 are searched by name. Does nothing for any other address.
void WidenSocketBuffers(std::string_view address);

grpc::ByteBuffer Encode(const google::protobuf::MessageLite& message);
// Returns false if the bytes are not a valid message. Consumes `buffer`.
[[nodiscard]] bool Decode(grpc::ByteBuffer& buffer, google::protobuf::MessageLite& message);

// kChunkSize bytes of memory, to be filled and sent as one data message. The memory is reused,
// since fresh pages cost more than the cipher does.
class Chunk {
 public:
  Chunk();

  MutableByteView space() { return {memory_.get(), kChunkSize}; }
  // A message whose field 2 is the first `size` bytes, without copying them.
  grpc::ByteBuffer IntoMessage(size_t size) &&;

 private:
  struct Recycle {
    void operator()(uint8_t* memory) const;
  };
  std::unique_ptr<uint8_t, Recycle> memory_;
};

// The bytes of a message that holds field 2 and nothing else, as gRPC received them. Nothing for
// any other message, which then needs Decode().
std::optional<std::vector<grpc::Slice>> DataOf(const grpc::ByteBuffer& message);

inline ByteView View(const grpc::Slice& slice) { return {slice.begin(), slice.size()}; }

}  // namespace histone::wire

#endif  // HISTONE_PROTO_WIRE_H_
