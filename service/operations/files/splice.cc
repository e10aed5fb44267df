#include "service/operations/files/splice.h"

#include <utility>

#include "formats/crypt4gh/body_encryptor.h"
#include "formats/crypt4gh/header.h"
#include "formats/crypt4gh/splicer.h"
#include "service/operations/files/input_file.h"
#include "service/operations/files/regions.h"
#include "service/operations/files/resolved_readers.h"
#include "service/operations/files/stream_steps.h"

namespace histone::service {
namespace {

namespace crypt4gh = formats::crypt4gh;

// Before the header is opened, so that a refusal's record has the ranges.
StatusOr<Ranges> WantedRanges(const Context& context, const proto::RangeList& ranges) {
  if (ranges.empty()) return Error(Reason::kInvalidArgument, "a splice needs at least one range");
  return ReadRanges(context, ranges);
}

Status CheckKind(const v1::SpliceOptions& options) {
  if (!v1::Edges_IsValid(options.edges())) {
    return Error(Reason::kInvalidArgument, "edges must be EDGES_REDACT or EDGES_COPY");
  }
  if (!options.rekey() || options.edges() != v1::EDGES_COPY) return OkStatus();
  return Error(Reason::kInvalidArgument,
               "copied edges keep the original's data key, and rekey replaces it; ask for one");
}

// A file that the access rule lets the readers have a part of.
struct SpliceSource {
  const Permit& permit;
  const crypt4gh::Header& header;
  const Ranges& wanted;
  uint64_t body_size;

  StatusOr<Bytes> SealNewHeader(const crypt4gh::Contents& contents, const char* detail) const {
    permit.context().audit.event.set_detail(detail);
    return permit.SealPart(contents);
  }
};

struct CopyingSplice {
  crypt4gh::SplicePlan plan;
  Bytes header;
};

// `report` is a PlanSpliceResponse or a SpliceSummary.
template <typename Report>
StatusOr<CopyingSplice> PlanCopying(const SpliceSource& source, Report& report) {
  ASSIGN_OR_RETURN(crypt4gh::SplicePlan plan,
                   crypt4gh::PlanSplice(source.header.contents(), source.body_size, source.wanted));
  ASSIGN_OR_RETURN(
      Bytes header,
      source.SealNewHeader(plan.contents, "edges copied; the header opens the whole original"));
  *report.mutable_info() = source.permit.info();
  report.set_content_size(plan.content_size);
  report.set_exposed_size(plan.exposed_size);
  report.set_opens_original(true);
  for (const std::string& warning : WarningsAbout(plan.contents)) report.add_warnings(warning);
  if (const auto past = WarningPastEnd(source.wanted, plan.source_content_size)) {
    report.add_warnings(*past);
  }
  return CopyingSplice{std::move(plan), std::move(header)};
}

Status StreamCopying(const SpliceSource& source, const v1::SpliceOptions& options,
                     Exchange& exchange, v1::SpliceSummary& summary) {
  ASSIGN_OR_RETURN(const CopyingSplice splice, PlanCopying(source, summary));
  const crypt4gh::CopyFromBody ask_to_copy = [&](Range range) {
    v1::SpliceResponse copy;
    *copy.mutable_copy() = proto::ToProto(range);
    return exchange.Send(copy);
  };
  const crypt4gh::Splicer splicer =
      crypt4gh::NewSplicer(source.header.contents(), splice.plan,
                           options.caller_copies() ? ask_to_copy : nullptr, exchange.data());
  RETURN_IF_ERROR(SendPlan<v1::SpliceResponse>(exchange, splicer.body_ranges));
  RETURN_IF_ERROR(
      SendHeader<v1::SpliceResponse>(exchange, splice.header, options.separate_header()));
  return Pump<v1::SpliceRequest>(exchange, *splicer.stream);
}

Status StreamRekeying(const SpliceSource& source, const v1::SpliceOptions& options,
                      Exchange& exchange, v1::SpliceSummary& summary) {
  const crypt4gh::DataMethod method = source.header.contents().method;
  crypt4gh::BodyEncryptor body(method, crypt4gh::DataKey::Generate(method), exchange.data());
  const formats::BodyOptions reading{.ranges = source.wanted,
                                     .record = &source.permit.known_body().record};
  ASSIGN_OR_RETURN(const formats::PlannedRead read,
                   source.header.PlanRead(reading, source.body_size, body));
  RETURN_IF_ERROR(crypt4gh::CheckSelectsContent(source.wanted, read.content_size));
  ASSIGN_OR_RETURN(const Bytes header,
                   source.SealNewHeader({.method = method, .keys = {body.key()}}, "rekeyed"));
  *summary.mutable_info() = source.permit.info();
  summary.set_content_size(TotalSize(Clip(source.wanted, read.content_size)));
  if (const auto past = WarningPastEnd(source.wanted, read.content_size)) {
    summary.add_warnings(*past);
  }

  RETURN_IF_ERROR(SendPlan<v1::SpliceResponse>(exchange, read.body_ranges));
  RETURN_IF_ERROR(SendHeader<v1::SpliceResponse>(exchange, header, options.separate_header()));
  RETURN_IF_ERROR(Pump<v1::SpliceRequest>(exchange, *read.decryptor));
  return body.Finish();
}

}  // namespace

StatusOr<v1::PlanSpliceResponse> PlanSplice(const Context& context,
                                            const v1::PlanSpliceRequest& request) {
  ASSIGN_OR_RETURN(const ResolvedReaders readers,
                   ResolvedReaders::Resolve(context, request.readers()));
  ASSIGN_OR_RETURN(FileRequest file,
                   FileRequest::Create(context, request.open(),
                                       {.readers = &readers, .extent = Extent::kChosenPart}));
  ASSIGN_OR_RETURN(const Ranges wanted, WantedRanges(context, request.ranges()));
  ASSIGN_OR_RETURN(Permit permit, Permit::Open(std::move(file), AsBytes(request.header())));
  ASSIGN_OR_RETURN(const crypt4gh::Header* header,
                   crypt4gh::Header::From(permit.header(), "splicing"));
  RETURN_IF_ERROR(permit.NoteBodySize(request.body_size()));
  v1::PlanSpliceResponse response;
  ASSIGN_OR_RETURN(const CopyingSplice splice,
                   PlanCopying({permit, *header, wanted, request.body_size()}, response));
  response.set_header(ToString(splice.header));
  for (const Range& run : splice.plan.segments) {
    *response.add_body_ranges() = proto::ToProto(splice.plan.source.BodyBytes(run));
  }
  response.set_trailer(ToString(splice.plan.trailer));
  return response;
}

StatusOr<v1::SpliceResponse> Splice(const Context& context, Exchange& exchange) {
  v1::SpliceRequest request;
  RETURN_IF_ERROR(ReceiveOptions(exchange, request));
  if (request.has_region_options()) {
    return SpliceRegions(context, request.region_options(), exchange);
  }
  const v1::SpliceOptions& options = request.options();
  const v1::Input& input = options.input();
  if (!input.has_body_size()) {
    return Error(
        Reason::kInvalidArgument,
        "a splice needs input.header and input.body_size; a file id can stand for the header");
  }
  RETURN_IF_ERROR(CheckKind(options));
  ASSIGN_OR_RETURN(const ResolvedReaders readers,
                   ResolvedReaders::Resolve(context, options.readers()));
  ASSIGN_OR_RETURN(FileRequest file,
                   FileRequest::Create(context, input.open(),
                                       {.readers = &readers, .extent = Extent::kChosenPart}));
  ASSIGN_OR_RETURN(const Ranges wanted, WantedRanges(context, options.ranges()));
  ASSIGN_OR_RETURN(const Permit permit, OpenDetachedHeader(std::move(file), input));
  ASSIGN_OR_RETURN(const crypt4gh::Header* header,
                   crypt4gh::Header::From(permit.header(), "splicing"));

  const auto stream = options.edges() == v1::EDGES_COPY ? StreamCopying : StreamRekeying;
  v1::SpliceResponse last;
  RETURN_IF_ERROR(stream({permit, *header, wanted, input.body_size()}, options, exchange,
                         *last.mutable_summary()));
  return last;
}

}  // namespace histone::service
