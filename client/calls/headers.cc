#include "histone/headers.h"

#include "client/calls/looks_encrypted.h"
#include "client/calls/registered_body.h"
#include "client/calls/transfer.h"
#include "formats/crypt4gh/draft.h"
#include "formats/crypt4gh/segments.h"
#include "formats/framing.h"
#include "histone/v1/headers.pb.h"

namespace histone::client {
namespace {

template <typename Request>
StatusOr<Request> RequestFor(EncryptedInput& file) {
  ASSIGN_OR_RETURN(const Bytes header, file.ReadHeader());
  Request request;
  request.set_header(ToString(header));
  *request.mutable_open() = ToProto(file.open);
  return request;
}

template <typename Response, typename Request>
StatusOr<Response> CallOnHeader(const Operation& operation, std::string_view method,
                                const Request& request) {
  StatusOr<Response> response = Call<Response>(operation, method, request);
  RETURN_IF_ERROR(ExplainShortStart(operation, AsBytes(request.header()), response.status()));
  return response;
}

// Uses up a source that cannot seek.
StatusOr<uint64_t> MeasureRest(SourceCursor& data) {
  if (const std::optional<uint64_t> size = data.remaining()) return *size;
  const uint64_t start = data.position();
  CallingSink nowhere([](const auto&... /*unused*/) { return OkStatus(); });
  RETURN_IF_ERROR(data.CopyRest(nowhere));
  return data.position() - start;
}

// Gets a new header for an input and, if there is an output, writes it there with the old body.
class HeaderChange {
 public:
  HeaderChange(const Client& client, Input input, std::optional<Output> output,
               const OpenOptions& open)
      : file_(client, input, open), output_(output) {}

  StatusOr<NewHeader> Run(const AddRecipientsOptions& options) {
    ASSIGN_OR_RETURN(auto request, RequestFor<v1::AddRecipientsRequest>(file_));
    RETURN_IF_ERROR(DescribeBody(request));
    *request.mutable_readers() = ToProto(options.readers);
    return Ask<v1::AddRecipientsResponse>("HeaderService/AddRecipients", request);
  }

  StatusOr<NewHeader> Run(const RewrapOptions& options) {
    ASSIGN_OR_RETURN(auto request, RequestFor<v1::RewrapRequest>(file_));
    *request.mutable_readers() = ToProto(options.readers);
    RETURN_IF_ERROR(DescribeBody(request));
    request.set_keep_other_readers(options.keep_other_readers);
    if (!formats::crypt4gh::draft::Recognizes(AsBytes(request.header()))) {
      if (!output_ && options.body_size) request.set_body_size(*options.body_size);
      return Ask<v1::RewrapResponse>("HeaderService/Rewrap", request);
    }
    if (output_) RETURN_IF_ERROR(data_.MakeSeekable(options.spool_directory));
    return UpgradeDraft(request, options.body_size);
  }

 private:
  // The body is copied unopened, so nothing else would notice a wrong one.
  template <typename Request>
  Status DescribeBody(Request& request) {
    if (!output_) return OkStatus();
    const bool is_apart = file_.is_body_alone();
    if (is_apart) RETURN_IF_ERROR(CheckBodyApart(request.header()));
    if (!file_.IsCrypt4gh(AsBytes(request.header())) ||
        formats::crypt4gh::draft::Recognizes(AsBytes(request.header()))) {
      return OkStatus();
    }
    if (const std::optional<uint64_t> size = data_.remaining()) request.set_body_size(*size);
    return is_apart ? AddFirstSegment(request) : OkStatus();
  }

  template <typename Request>
  Status AddFirstSegment(Request& request) {
    using formats::crypt4gh::kSealedSegmentSize;
    ASSIGN_OR_RETURN(const ByteView start, data_.Peek(kSealedSegmentSize));
    if (start.size() < kSealedSegmentSize) request.set_body_size(start.size());
    request.set_first_segment(ToString(start.first(std::min(start.size(), kSealedSegmentSize))));
    return OkStatus();
  }

  template <typename Response, typename Request>
  StatusOr<NewHeader> Ask(std::string_view method, Request& request) {
    ASSIGN_OR_RETURN(auto response, CallOnHeader<Response>(file_.operation, method, request));
    // A file in one piece has turned out to be registered, and its copy may go undigested.
    if (output_ && request.first_segment().empty() && !response.info().file_id().empty() &&
        !CopyChecksDigest(FromProto(response.info()), data_)) {
      RETURN_IF_ERROR(AddFirstSegment(request));
      ASSIGN_OR_RETURN(response, CallOnHeader<Response>(file_.operation, method, request));
    }
    if (response.header().empty()) return BadReply("has no header");
    NewHeader result{FromProto(response.header()),
                     FromProto(response.info()),
                     {response.warnings().begin(), response.warnings().end()}};
    if (!output_) return result;
    if (!file_.apart && !file_.IsCrypt4gh(AsBytes(request.header()))) {
      if (result.info.header_size > request.header().size()) {
        return BadReply("has a header longer than was sent");
      }
      data_.Pass(result.info.header_size);
    }
    RETURN_IF_ERROR(CopyChecked(file_.operation, result.info, result.header, data_, *output_));
    return result;
  }

  Status CheckBodyApart(std::string_view header) {
    constexpr size_t kEnough = 64;
    ASSIGN_OR_RETURN(const ByteView start, data_.Peek(kEnough));
    if (!header.empty() && AsText(start).starts_with(header.substr(0, kEnough)))
      return HeaderGivenTwice();
    return CheckBodyLooksEncrypted(data_, file_.operation.stop());
  }

  // The new header hides the checksum at the body's end, so a wrong length would cut the content.
  StatusOr<NewHeader> UpgradeDraft(v1::RewrapRequest& request, std::optional<uint64_t> stated) {
    ASSIGN_OR_RETURN(const uint64_t size, MeasureRest(data_));
    if (size == 0 && !output_) {
      if (stated) request.set_body_size(*stated);
    } else if (stated.value_or(size) == size) {
      request.set_body_size(size);
    } else {
      return Error(Reason::kInvalidArgument, "the body has {} bytes, not {}; leave out its size",
                   size, *stated);
    }
    StatusOr<NewHeader> result = Ask<v1::RewrapResponse>("HeaderService/Rewrap", request);
    if (request.has_body_size() || !HasReason(result.status(), Reason::kUnsupported)) return result;
    return InContext(result.status(), "neither the body nor --body-size was given");
  }

  EncryptedInput file_;
  SourceCursor& data_ = file_.data;
  const std::optional<Output> output_;
};

}  // namespace

StatusOr<FileInfo> Inspect(const Client& client, Input input, const InspectOptions& options) {
  EncryptedInput file(client, input, options.open);
  ASSIGN_OR_RETURN(const auto request, RequestFor<v1::DecryptHeaderRequest>(file));
  const auto response =
      Call<v1::DecryptHeaderResponse>(file.operation, "HeaderService/DecryptHeader", request);
  if (response.ok()) return FromProto(response->info());

  const ByteView sent = AsBytes(request.header());
  const bool has_more = file.apart || sent.size() == file.operation.limits().max_header_size;
  if (formats::IsSeekableFormat(sent) || !has_more || !MayNeedWholeFile(response.status())) {
    return response.status();
  }
  if (file.apart) RETURN_IF_ERROR(CheckBodyLooksEncrypted(file.data, file.operation.stop()));
  Upload upload(file.operation, file.data);
  v1::VerifyOptions message;
  *message.mutable_input() = InputMessage(file.apart ? sent : ByteView(), options.open);
  message.add_digests(v1::DIGEST_NONE);
  ASSIGN_OR_RETURN(const auto whole, RunVerify(file.operation, upload, std::move(message)));
  return FromProto(whole.info());
}

StatusOr<NewHeader> AddRecipientsToHeader(const Client& client, Source& header,
                                          const AddRecipientsOptions& options) {
  return HeaderChange(client, header, std::nullopt, options.open).Run(options);
}

StatusOr<NewHeader> AddRecipients(const Client& client, Input input, Output output,
                                  const AddRecipientsOptions& options) {
  return HeaderChange(client, input, output, options.open).Run(options);
}

StatusOr<NewHeader> RewrapHeader(const Client& client, Source& header,
                                 const RewrapOptions& options) {
  return HeaderChange(client, header, std::nullopt, options.open).Run(options);
}

StatusOr<NewHeader> Rewrap(const Client& client, Input input, Output output,
                           const RewrapOptions& options) {
  return HeaderChange(client, input, output, options.open).Run(options);
}

Status CopyBody(const Client& client, const FileInfo& info, Source& body, Sink& out) {
  Operation operation(client);
  SourceCursor data(operation, body);
  return CopyChecked(operation, info, {}, data, out);
}

StatusOr<SplicePlan> PlanSplice(const Client& client, Source& header,
                                const PlanSpliceOptions& options) {
  EncryptedInput file(client, header, options.open);
  ASSIGN_OR_RETURN(auto request, RequestFor<v1::PlanSpliceRequest>(file));
  std::optional<uint64_t> body_size = options.body_size;
  // With nothing after it, a header may as well be stored apart as belong to an empty body.
  if (!body_size && file.data.remaining() != 0U) body_size = file.data.remaining();
  if (!body_size && file.IsCrypt4gh(AsBytes(request.header()))) {
    return Error(Reason::kInvalidArgument,
                 "the source does not show how long the body is; set body_size");
  }
  request.set_body_size(body_size.value_or(0));
  *request.mutable_readers() = ToProto(options.readers);
  *request.mutable_ranges() = ToProto(options.ranges);
  ASSIGN_OR_RETURN(const auto response, CallOnHeader<v1::PlanSpliceResponse>(
                                            file.operation, "HeaderService/PlanSplice", request));
  return SplicePlan{.header = FromProto(response.header()),
                    .body_ranges = FromProto(response.body_ranges()),
                    .trailer = FromProto(response.trailer()),
                    .info = FromProto(response.info()),
                    .content_size = response.content_size(),
                    .exposed_size = response.exposed_size(),
                    .warnings = {response.warnings().begin(), response.warnings().end()}};
}

}  // namespace histone::client
