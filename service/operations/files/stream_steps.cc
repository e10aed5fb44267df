#include "service/operations/files/stream_steps.h"

namespace histone::service {

namespace {

// Refuses what is beyond a size, before any of it is passed on.
class ExpectingSink final : public formats::Sink {
 public:
  ExpectingSink(uint64_t size, std::string_view what, formats::Sink& out)
      : missing_(size), what_(what), out_(out) {}

  Status Write(ByteView bytes) override {
    if (bytes.size() > missing_) {
      return Error(Reason::kInvalidArgument, "more data came than {} has", what_);
    }
    missing_ -= bytes.size();
    return out_.Write(bytes);
  }
  uint64_t missing() const { return missing_; }

 private:
  uint64_t missing_;
  std::string_view what_;
  formats::Sink& out_;
};

}  // namespace

Status ReceiveExactly(Exchange& exchange, google::protobuf::Message& scratch, uint64_t size,
                      std::string_view what, formats::Sink& out) {
  ExpectingSink expecting(size, what, out);
  while (expecting.missing() > 0) {
    ASSIGN_OR_RETURN(const bool more, exchange.ReceiveData(scratch, expecting));
    if (!more) {
      return Error(Reason::kCutShort, "the data is cut short: {} bytes of {} never came",
                   expecting.missing(), what);
    }
  }
  return OkStatus();
}

StatusOr<Ranges> ReadRanges(const Context& context, const proto::RangeList& ranges) {
  if (static_cast<uint64_t>(ranges.size()) > context.limits.max_ranges) {
    return LimitExceeded(fmt::format("a request with {} ranges", ranges.size()), "max_ranges",
                         context.limits.max_ranges);
  }
  *context.audit.event.mutable_ranges() = ranges;
  return Normalize(proto::FromProto(ranges));
}

}  // namespace histone::service
