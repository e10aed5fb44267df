#include "service/rpc/decoded_size.h"

#include <gtest/gtest.h>

#include "histone/v1/headers.pb.h"
#include "proto/wire.h"
#include "sda/reencrypt/reencrypt.pb.h"

namespace histone::service {
namespace {

void ExpectCovered(const google::protobuf::Message& message) {
  grpc::ByteBuffer bytes = wire::Encode(message);
  const std::optional<uint64_t> size = DecodedSize(bytes, *message.GetDescriptor());
  const std::unique_ptr<google::protobuf::Message> decoded(message.New());
  ASSERT_TRUE(wire::Decode(bytes, *decoded));
  EXPECT_GE(size, decoded->SpaceUsedLong());
  EXPECT_LE(size, 10 * decoded->SpaceUsedLong());
}

TEST(DecodedSize, CoversWhatProtobufAllocates) {
  v1::PlanSpliceRequest ranges;
  v1::RewrapRequest nested;
  v1::RewrapRequest unknown;
  reencrypt::ReencryptRequest packed;
  for (int count = 0; count < 1025; ++count) {
    ranges.add_ranges();
    nested.mutable_readers()->add_keys();
    v1::RewrapRequest::GetReflection()->MutableUnknownFields(&unknown)->AddLengthDelimited(99);
    packed.add_dataeditlist(0);
  }
  ExpectCovered(ranges);
  ExpectCovered(nested);
  ExpectCovered(unknown);
  ExpectCovered(packed);
}

TEST(DecodedSize, RefusesWhatIsNotAProto3Message) {
  // A field cut short, a length past the end, a group, and a tag of zero.
  for (const std::string& text : {std::string("\x78\x80"), std::string("\x7a\x02z"),
                                  std::string("\x7b\x7c"), std::string(1, '\0')}) {
    const grpc::Slice slice(text);
    grpc::ByteBuffer bytes(&slice, 1);
    EXPECT_EQ(DecodedSize(bytes, *v1::RewrapRequest::descriptor()), std::nullopt);
  }
}

}  // namespace
}  // namespace histone::service
