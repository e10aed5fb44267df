#ifndef HISTONE_SERVICE_RPC_DECODED_SIZE_H_
#define HISTONE_SERVICE_RPC_DECODED_SIZE_H_

#include <google/protobuf/descriptor.h>
#include <grpcpp/support/byte_buffer.h>

#include <cstdint>
#include <optional>

namespace histone::service {

// A generous estimate of the memory that `message` takes once decoded, found without decoding it.
// Two bytes on the wire can become an object of a hundred. Nothing if it is not a proto3 message.
// `type` must not contain itself.
std::optional<uint64_t> DecodedSize(grpc::ByteBuffer& message,
                                    const google::protobuf::Descriptor& type);

}  // namespace histone::service

#endif  // HISTONE_SERVICE_RPC_DECODED_SIZE_H_
