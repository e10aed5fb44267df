#ifndef HISTONE_PROTO_CONVERT_H_
#define HISTONE_PROTO_CONVERT_H_

#include <google/protobuf/duration.pb.h>
#include <google/protobuf/timestamp.pb.h>

#include "base/clock.h"
#include "base/error.h"
#include "base/ranges.h"
#include "histone/v1/common.pb.h"

// Between the messages that several services share and plain types.
namespace histone::proto {

using RangeList = google::protobuf::RepeatedPtrField<v1::ByteRange>;

// Order and overlaps are left as they are.
Ranges FromProto(const RangeList& ranges);
Range FromProto(const v1::ByteRange& range);
RangeList ToProto(const Ranges& ranges);
v1::ByteRange ToProto(Range range);

// Values beyond 10,000 years, which the messages forbid, are cut to that.
Time FromProto(const google::protobuf::Timestamp& time);
Duration FromProto(const google::protobuf::Duration& duration);
google::protobuf::Timestamp ToProto(Time time);
google::protobuf::Duration ToProto(Duration duration);

Status FromProto(const v1::ItemError& error);
v1::ItemError ToProto(const Status& status);

}  // namespace histone::proto

#endif  // HISTONE_PROTO_CONVERT_H_
