#include "service/rpc/decoded_size.h"

#include <google/protobuf/io/coded_stream.h>
#include <google/protobuf/wire_format_lite.h>
#include <grpcpp/support/proto_buffer_reader.h>

namespace histone::service {
namespace {

using google::protobuf::Descriptor;
using google::protobuf::FieldDescriptor;
using google::protobuf::io::CodedInputStream;
using Wire = google::protobuf::internal::WireFormatLite;

// An object or string with its allocation, and its place in a list that doubles as it grows.
constexpr uint64_t kPerField = 128;
// A packed number of one byte, widened to eight in such a list.
constexpr uint64_t kPerPackedByte = 24;

// Adds what the fields up to the input's limit take beyond their bytes. False if they are invalid.
// NOLINTNEXTLINE(misc-no-recursion): only as deep as the types nest.
bool AddFields(CodedInputStream& input, const Descriptor& type, uint64_t& size) {
  while (const uint32_t tag = input.ReadTag()) {
    size += kPerField;
    const Wire::WireType wire_type = Wire::GetTagWireType(tag);
    // Skipping a group would leave its fields uncounted.
    if (wire_type == Wire::WIRETYPE_START_GROUP) return false;
    if (wire_type != Wire::WIRETYPE_LENGTH_DELIMITED) {
      if (!Wire::SkipField(&input, tag)) return false;
      continue;
    }
    int length = 0;
    if (!input.ReadVarintSizeAsInt(&length) || length > input.BytesUntilLimit()) return false;
    const FieldDescriptor* field = type.FindFieldByNumber(Wire::GetTagFieldNumber(tag));
    if (field != nullptr && field->message_type() != nullptr) {
      const CodedInputStream::Limit outer = input.PushLimit(length);
      if (!AddFields(input, *field->message_type(), size)) return false;
      input.PopLimit(outer);
      continue;
    }
    if (field != nullptr && field->is_packable()) size += kPerPackedByte * length;
    if (!input.Skip(length)) return false;
  }
  return input.ConsumedEntireMessage();
}

}  // namespace

std::optional<uint64_t> DecodedSize(grpc::ByteBuffer& message, const Descriptor& type) {
  uint64_t size = message.Length();
  grpc::ProtoBufferReader reader(&message);
  if (!reader.status().ok()) return std::nullopt;
  CodedInputStream input(&reader);
  input.PushLimit(static_cast<int>(size));
  return AddFields(input, type, size) ? std::optional(size) : std::nullopt;
}

}  // namespace histone::service
