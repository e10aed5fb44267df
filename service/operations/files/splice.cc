#include "service/operations/files/splice.h"

#include <utility>

#include "formats/crypt4gh/header.h"
#include "formats/crypt4gh/splicer.h"
#include "service/operations/files/copies.h"
#include "service/operations/files/regions.h"
#include "service/operations/files/resolved_readers.h"
#include "service/operations/files/stream_steps.h"

namespace histone::service {
namespace {

namespace crypt4gh = formats::crypt4gh;
using crypt4gh::SpliceMode;

struct PreparedSplice {
  const crypt4gh::Contents& source;
  crypt4gh::SplicePlan plan;
  Bytes header;
};

std::vector<std::string> WarningsOf(const formats::crypt4gh::SplicePlan& plan,
                                    const Ranges& wanted) {
  std::vector<std::string> warnings = WarningsAbout(plan.contents);
  if (auto past = WarningPastEnd(wanted, plan.source_content_size)) warnings.push_back(*past);
  return warnings;
}

// Before the header is opened, so that a refusal's record has the ranges.
StatusOr<Ranges> WantedRanges(const Context& context, const proto::RangeList& ranges) {
  if (ranges.empty()) return Error(Reason::kInvalidArgument, "a splice needs at least one range");
  return ReadRanges(context, ranges);
}

StatusOr<PreparedSplice> Prepare(const KeySearch& search, const ResolvedReaders& readers,
                                 const formats::OpenedHeader& opened, const Ranges& wanted,
                                 uint64_t body_size, SpliceMode mode) {
  const Context& context = search.context();
  ASSIGN_OR_RETURN(const crypt4gh::Header* source, crypt4gh::Header::From(opened, "splicing"));
  ASSIGN_OR_RETURN(crypt4gh::SplicePlan plan,
                   crypt4gh::PlanSplice(source->contents(), body_size, wanted, mode));
  ASSIGN_OR_RETURN(Bytes header, crypt4gh::SealHeader(plan.contents, readers.reader_keys(),
                                                      context.limits.files));

  v1::AuditEvent& event = context.audit.event;
  event.set_detail(mode == SpliceMode::kRekey  ? "rekeyed"
                   : mode == SpliceMode::kCopy ? "edges copied"
                                               : "edges redacted");
  RETURN_IF_ERROR(NoteCopy(search, readers, plan.contents.keys.back().key));
  return PreparedSplice{source->contents(), std::move(plan), std::move(header)};
}

StatusOr<SpliceMode> ModeOf(const v1::SpliceOptions& options) {
  if (!v1::Edges_IsValid(options.edges())) {
    return Error(Reason::kInvalidArgument, "this server knows only redacted and copied edges");
  }
  if (options.rekey()) return SpliceMode::kRekey;
  return options.edges() == v1::EDGES_COPY ? SpliceMode::kCopy : SpliceMode::kRedactApart;
}

}  // namespace

StatusOr<v1::PlanSpliceResponse> PlanSplice(const Context& context,
                                            const v1::PlanSpliceRequest& request) {
  ASSIGN_OR_RETURN(const ResolvedReaders readers,
                   ResolvedReaders::Resolve(context, request.readers()));
  ASSIGN_OR_RETURN(KeySearch search,
                   KeySearch::Create(context, request.open(),
                                     {.readers = &readers, .extent = Extent::kChosenPart}));
  ASSIGN_OR_RETURN(const Ranges wanted, WantedRanges(context, request.ranges()));
  ASSIGN_OR_RETURN(const auto opened, search.Open(AsBytes(request.header())));
  ASSIGN_OR_RETURN(const PreparedSplice splice, Prepare(search, readers, *opened, wanted,
                                                        request.body_size(), SpliceMode::kCopy));
  v1::PlanSpliceResponse response;
  response.set_header(ToString(splice.header));
  for (const crypt4gh::SplicePlan::Step& step : splice.plan.steps) {
    *response.add_body_ranges() = proto::ToProto(splice.plan.source.BodyBytes(step.segments));
  }
  response.set_trailer(ToString(splice.plan.trailer));
  *response.mutable_info() = search.info();
  response.set_content_size(TotalSize(splice.plan.runs));
  response.set_exposed_size(splice.plan.exposed_size);
  for (const std::string& warning : WarningsOf(splice.plan, wanted)) {
    response.add_warnings(warning);
  }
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
  ASSIGN_OR_RETURN(SpliceMode mode, ModeOf(options));
  ASSIGN_OR_RETURN(const ResolvedReaders readers,
                   ResolvedReaders::Resolve(context, options.readers()));
  ASSIGN_OR_RETURN(KeySearch search,
                   KeySearch::Create(context, input.open(),
                                     {.readers = &readers, .extent = Extent::kChosenPart}));
  ASSIGN_OR_RETURN(const Ranges wanted, WantedRanges(context, options.ranges()));
  ASSIGN_OR_RETURN(const auto opened, OpenDetachedHeader(search, input));
  if (mode == SpliceMode::kRedactApart && search.MayReadContent()) mode = SpliceMode::kRedact;
  ASSIGN_OR_RETURN(const PreparedSplice splice,
                   Prepare(search, readers, *opened, wanted, input.body_size(), mode));

  const crypt4gh::CopyFromBody ask_to_copy = [&](Range range) {
    v1::SpliceResponse copy;
    *copy.mutable_copy() = proto::ToProto(range);
    return exchange.Send(copy);
  };
  ASSIGN_OR_RETURN(
      const crypt4gh::Splicer splicer,
      crypt4gh::NewSplicer(splice.source, splice.plan, wanted,
                           options.caller_copies() ? ask_to_copy : nullptr, exchange.data()));
  RETURN_IF_ERROR(SendPlan<v1::SpliceResponse>(exchange, splicer.body_ranges));
  RETURN_IF_ERROR(
      SendHeader<v1::SpliceResponse>(exchange, splice.header, options.separate_header()));
  RETURN_IF_ERROR(Pump<v1::SpliceRequest>(exchange, *splicer.stream));

  v1::SpliceResponse last;
  v1::SpliceSummary& summary = *last.mutable_summary();
  *summary.mutable_info() = search.info();
  summary.set_content_size(TotalSize(splice.plan.runs));
  summary.set_exposed_size(splice.plan.exposed_size);
  for (const std::string& warning : WarningsOf(splice.plan, wanted)) {
    summary.add_warnings(warning);
  }
  return last;
}

}  // namespace histone::service
