#ifndef HISTONE_SERVICE_OPERATIONS_FILES_STREAM_STEPS_H_
#define HISTONE_SERVICE_OPERATIONS_FILES_STREAM_STEPS_H_

#include "formats/format.h"
#include "histone/v1/files.pb.h"
#include "proto/convert.h"
#include "service/rpc/context.h"
#include "service/rpc/exchange.h"

// Steps that several operations on files share.
namespace histone::service {

// The union of a request's ranges, within the limit, and noted in the audit entry.
StatusOr<Ranges> ReadRanges(const Context& context, const proto::RangeList& ranges);

template <typename Request>
Status ReceiveOptions(Exchange& exchange, Request& request) {
  RETURN_IF_ERROR(exchange.Receive(request));
  if (request.part_case() != Request::PART_NOT_SET && !request.has_data()) return OkStatus();
  return Error(Reason::kInvalidArgument, "a stream's first message must be its options");
}

// Feeds the caller's data to `stream` until there is no more or `enough` says so, then finishes it.
template <typename Request>
Status Pump(
    Exchange& exchange, formats::Stream& stream,
    absl::FunctionRef<bool()> enough = [] { return false; }) {
  Request scratch;
  for (bool more = true; more && !enough();) {
    ASSIGN_OR_RETURN(more, exchange.ReceiveData(scratch, stream));
  }
  return stream.Finish();
}

// Feeds exactly `size` more bytes of the caller's data to `out`. Errors call them `what`.
Status ReceiveExactly(Exchange& exchange, google::protobuf::Message& scratch, uint64_t size,
                      std::string_view what, formats::Sink& out);

template <typename Response>
Status SendPlan(Exchange& exchange, const Ranges& body_ranges) {
  Response response;
  *response.mutable_plan()->mutable_body_ranges() = proto::ToProto(body_ranges);
  return exchange.Send(response);
}

template <typename Response>
Status SendHeader(Exchange& exchange, ByteView header, bool separately) {
  if (!separately) return exchange.data().Write(header);
  Response response;
  response.set_header(ToString(header));
  return exchange.Send(response);
}

}  // namespace histone::service

#endif  // HISTONE_SERVICE_OPERATIONS_FILES_STREAM_STEPS_H_
