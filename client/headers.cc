#include "histone/headers.h"

#include "client/messages.h"
#include "client/reader.h"
#include "client/transport.h"
#include "histone/v1/headers.pb.h"

namespace histone::client {
namespace {

template <typename Request>
StatusOr<Request> RequestFor(Operation& operation, Input input, Reader& data,
                             const OpenOptions& open) {
  ASSIGN_OR_RETURN(const Bytes header, ReadHeader(operation, input, data, open.format));
  Request request;
  request.set_header(ToString(header));
  *request.mutable_open() = ToProto(open);
  return request;
}

template <typename Response>
StatusOr<NewHeader> CallForHeader(const Operation& operation, std::string_view method,
                                  const Message& request) {
  ASSIGN_OR_RETURN(const Response response, Call<Response>(operation, method, request));
  if (response.header().empty()) return BadReply("has no header");
  return NewHeader{FromProto(response.header()),
                   FromProto(response.info()),
                   {response.warnings().begin(), response.warnings().end()}};
}

// With nothing after it, a header may as well be stored apart as belong to an empty body.
std::optional<uint64_t> BodySizeIfShown(const Reader& data) {
  return data.remaining() == 0U ? std::nullopt : data.remaining();
}

StatusOr<NewHeader> MakeHeader(Operation& operation, Input input, Reader& data,
                               const AddRecipientsOptions& options) {
  ASSIGN_OR_RETURN(auto request,
                   RequestFor<v1::AddRecipientsRequest>(operation, input, data, options.open));
  *request.mutable_readers() = ToProto(options.readers);
  return CallForHeader<v1::AddRecipientsResponse>(operation, "HeaderService/AddRecipients",
                                                  request);
}

StatusOr<NewHeader> MakeHeader(Operation& operation, Input input, Reader& data,
                               const RewrapOptions& options) {
  ASSIGN_OR_RETURN(auto request,
                   RequestFor<v1::RewrapRequest>(operation, input, data, options.open));
  *request.mutable_readers() = ToProto(options.readers);
  request.set_keep_other_readers(options.keep_other_readers);
  if (const auto size = options.body_size ? options.body_size : BodySizeIfShown(data)) {
    request.set_body_size(*size);
  }
  return CallForHeader<v1::RewrapResponse>(operation, "HeaderService/Rewrap", request);
}

template <typename Options>
StatusOr<NewHeader> ReplaceHeader(const Client& client, Input input, std::optional<Output> output,
                                  const Options& options) {
  Operation operation(client);
  Reader data(operation, input.data());
  ASSIGN_OR_RETURN(NewHeader result, MakeHeader(operation, input, data, options));
  if (output) {
    Sink& header_sink = output->header() != nullptr ? *output->header() : output->data();
    RETURN_IF_ERROR(WriteTo(header_sink, result.header, operation));
    RETURN_IF_ERROR(data.CopyRest(output->data()));
  }
  return result;
}

}  // namespace

StatusOr<FileInfo> Inspect(const Client& client, Source& header, const InspectOptions& options) {
  Operation operation(client);
  Reader data(operation, header);
  ASSIGN_OR_RETURN(const auto request,
                   RequestFor<v1::DecryptHeaderRequest>(operation, header, data, options.open));
  ASSIGN_OR_RETURN(const auto response, Call<v1::DecryptHeaderResponse>(
                                            operation, "HeaderService/DecryptHeader", request));
  return FromProto(response.info());
}

StatusOr<NewHeader> AddRecipientsToHeader(const Client& client, Source& header,
                                          const AddRecipientsOptions& options) {
  return ReplaceHeader(client, header, std::nullopt, options);
}

StatusOr<NewHeader> AddRecipients(const Client& client, Input input, Output output,
                                  const AddRecipientsOptions& options) {
  return ReplaceHeader(client, input, output, options);
}

StatusOr<NewHeader> RewrapHeader(const Client& client, Source& header,
                                 const RewrapOptions& options) {
  return ReplaceHeader(client, header, std::nullopt, options);
}

StatusOr<NewHeader> Rewrap(const Client& client, Input input, Output output,
                           const RewrapOptions& options) {
  return ReplaceHeader(client, input, output, options);
}

StatusOr<SplicePlan> PlanSplice(const Client& client, Source& header,
                                const PlanSpliceOptions& options) {
  Operation operation(client);
  Reader data(operation, header);
  ASSIGN_OR_RETURN(auto request,
                   RequestFor<v1::PlanSpliceRequest>(operation, header, data, options.open));
  const auto body_size = options.body_size ? options.body_size : BodySizeIfShown(data);
  if (!body_size) {
    return Error(Reason::kInvalidArgument,
                 "the source does not show how long the body is; set body_size");
  }
  request.set_body_size(*body_size);
  *request.mutable_readers() = ToProto(options.readers);
  *request.mutable_ranges() = ToProto(options.ranges);
  ASSIGN_OR_RETURN(const auto response,
                   Call<v1::PlanSpliceResponse>(operation, "HeaderService/PlanSplice", request));
  return SplicePlan{.header = FromProto(response.header()),
                    .body_ranges = FromProto(response.body_ranges()),
                    .trailer = FromProto(response.trailer()),
                    .info = FromProto(response.info()),
                    .content_size = response.content_size(),
                    .exposed_size = response.exposed_size()};
}

}  // namespace histone::client
