#include "proto/convert.h"

#include <algorithm>

namespace histone::proto {
namespace {

using std::chrono::duration_cast;

template <typename Message>
Duration LengthOf(const Message& message) {
  constexpr int64_t kMostSeconds = 315'576'000'000;
  return std::chrono::seconds(std::clamp(message.seconds(), -kMostSeconds, kMostSeconds)) +
         duration_cast<Duration>(std::chrono::nanoseconds(message.nanos()));
}

template <typename Message>
Message Split(Duration length, std::chrono::seconds whole) {
  Message message;
  message.set_seconds(whole.count());
  message.set_nanos(static_cast<int32_t>(std::chrono::nanoseconds(length - whole).count()));
  return message;
}

}  // namespace

Range FromProto(const v1::ByteRange& range) {
  return {range.begin(), range.has_end() ? range.end() : kNoEnd};
}

Ranges FromProto(const RangeList& ranges) {
  Ranges plain;
  plain.reserve(ranges.size());
  for (const v1::ByteRange& range : ranges) plain.push_back(FromProto(range));
  return plain;
}

v1::ByteRange ToProto(Range range) {
  v1::ByteRange message;
  message.set_begin(range.begin);
  if (range.end != kNoEnd) message.set_end(range.end);
  return message;
}

RangeList ToProto(const Ranges& ranges) {
  RangeList list;
  for (const Range& range : ranges) list.Add(ToProto(range));
  return list;
}

Time FromProto(const google::protobuf::Timestamp& time) { return Time(LengthOf(time)); }

Duration FromProto(const google::protobuf::Duration& duration) { return LengthOf(duration); }

google::protobuf::Timestamp ToProto(Time time) {
  const Duration length = time.time_since_epoch();
  return Split<google::protobuf::Timestamp>(length,
                                            std::chrono::floor<std::chrono::seconds>(length));
}

google::protobuf::Duration ToProto(Duration duration) {
  return Split<google::protobuf::Duration>(duration, duration_cast<std::chrono::seconds>(duration));
}

Status FromProto(const v1::ItemError& error) {
  return WithReasonName(Status(static_cast<absl::StatusCode>(error.code()), error.message()),
                        error.reason());
}

v1::ItemError ToProto(const Status& status) {
  v1::ItemError error;
  error.set_code(status.raw_code());
  error.set_reason(ReasonName(status));
  error.set_message(std::string(MessageOf(status)));
  return error;
}

}  // namespace histone::proto
