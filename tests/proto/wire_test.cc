#include "proto/wire.h"

#include <gtest/gtest.h>

#include "histone/v1/files.pb.h"

namespace histone::wire {
namespace {

std::optional<std::string> JoinedData(const grpc::ByteBuffer& message) {
  const auto slices = DataOf(message);
  if (!slices) return std::nullopt;
  std::string data;
  for (const grpc::Slice& slice : *slices) data += AsText(View(slice));
  return data;
}

grpc::ByteBuffer OneByteASlice(const std::string& bytes) {
  std::vector<grpc::Slice> slices;
  for (const char& byte : bytes) slices.emplace_back(&byte, 1);
  return {slices.data(), slices.size()};
}

TEST(Wire, AChunkIsAnOrdinaryMessage) {
  for (const size_t size : {size_t{0}, size_t{127}, size_t{128}, kChunkSize}) {
    Chunk chunk;
    std::ranges::fill(chunk.space(), 'x');
    grpc::ByteBuffer message = std::move(chunk).IntoMessage(size);
    EXPECT_EQ(JoinedData(message), std::string(size, 'x'));
    v1::DecryptResponse response;
    ASSERT_TRUE(Decode(message, response));
    EXPECT_TRUE(response.has_data());
    EXPECT_EQ(response.data(), std::string(size, 'x'));
  }
}

TEST(Wire, FindsDataHoweverItIsSliced) {
  v1::EncryptRequest request;
  request.set_data(std::string(300, 'y'));
  EXPECT_EQ(JoinedData(OneByteASlice(request.SerializeAsString())), request.data());
}

TEST(Wire, LeavesAnythingButPlainDataToProtobuf) {
  v1::EncryptRequest request;
  request.set_data("abc");
  const std::string data = request.SerializeAsString();
  request.mutable_options();
  for (const std::string& bytes : {request.SerializeAsString(), data + data, data.substr(0, 4),
                                   std::string("\x12\xff\xff\xff\xff\xff\xff")}) {
    EXPECT_EQ(JoinedData(OneByteASlice(bytes)), std::nullopt);
  }
}

}  // namespace
}  // namespace histone::wire
