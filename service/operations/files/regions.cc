#include "service/operations/files/regions.h"

#include <algorithm>
#include <utility>

#include "base/text.h"
#include "formats/content_watch.h"
#include "formats/crypt4gh/body_encryptor.h"
#include "formats/crypt4gh/header.h"
#include "genomics/encrypted_content.h"
#include "service/operations/files/input_file.h"
#include "service/operations/files/region_index.h"
#include "service/operations/files/stream_steps.h"

namespace histone::service {
namespace {

std::string AsRegion(const genomics::Interval& interval) {
  const std::string& name = interval.contig;
  return fmt::format("{}:{}-{}", name.find(':') == std::string::npos ? name : "{" + name + "}",
                     SaturatingAdd(interval.begin, 1),
                     interval.end == kNoEnd ? "" : std::to_string(interval.end));
}

// Within the limit, and noted in the audit entry.
StatusOr<genomics::Selection> ReadSelection(const Context& context, const v1::Regions& regions) {
  constexpr int kMostNoted = 1000;
  constexpr size_t kLongestNoted = 256;
  v1::AuditEvent& event = context.audit.event;
  const uint64_t count = uint64_t{0} + regions.regions().size() + regions.intervals().size();
  event.set_region_count(count);
  if (count == 0) return Error(Reason::kInvalidArgument, "give at least one region or interval");
  if (const uint64_t most = context.limits.regions.max_regions; count > most) {
    return LimitExceeded(fmt::format("a request with {} regions", count), "max_regions", most);
  }
  RETURN_IF_ERROR(
      context.workspace->Reserve(count * sizeof(genomics::Interval) + regions.ByteSizeLong()));

  const auto note = [&](std::string_view region) {
    std::string text = Printable(region.substr(0, kLongestNoted));
    text.resize(std::min(text.size(), kLongestNoted));
    while (!IsUtf8(text)) text.pop_back();
    event.add_regions(std::move(text));
  };
  genomics::Selection selection{.regions = {regions.regions().begin(), regions.regions().end()}};
  for (const std::string& region : selection.regions) {
    if (event.regions_size() < kMostNoted) note(region);
  }
  selection.intervals.reserve(regions.intervals().size());
  std::string_view contig;
  for (const v1::GenomicInterval& given : regions.intervals()) {
    if (!given.contig().empty()) contig = given.contig();
    // Repeating a long name costs the caller nothing.
    if (contig.size() > sizeof(std::string) / 2)
      RETURN_IF_ERROR(context.workspace->Reserve(contig.size()));
    selection.intervals.push_back(
        {std::string(contig), given.begin(), given.has_end() ? given.end() : kNoEnd});
    if (event.regions_size() < kMostNoted) note(AsRegion(selection.intervals.back()));
  }
  return selection;
}

// Asks the caller for parts of the body, in plans that fit any client's limit on a message.
template <typename Request, typename Response>
Status FetchFromCaller(Exchange& exchange, const Ranges& body_ranges, formats::Sink& out) {
  constexpr size_t kMostInPlan = 10'000;
  Request scratch;
  for (std::span rest(body_ranges); !rest.empty();) {
    const auto part = rest.first(std::min(rest.size(), kMostInPlan));
    const Ranges plan(part.begin(), part.end());
    RETURN_IF_ERROR(SendPlan<Response>(exchange, plan));
    RETURN_IF_ERROR(ReceiveExactly(exchange, scratch, TotalSize(plan), "the read plan", out));
    rest = rest.subspan(part.size());
  }
  return OkStatus();
}

// A file and its index, both allowed by the access rule and ready to be cut.
struct RegionSource {
  template <typename Summary>
  Status CutInto(formats::Sink& out, Summary& summary) {
    ASSIGN_OR_RETURN(const genomics::CutResult result,
                     permit.Cut(content, {index.bytes, index.may_read_content}, selection,
                                whole_containers, out));
    summary.mutable_regions()->set_format(result.format);
    summary.mutable_regions()->set_whole_containers(result.whole_containers);
    for (const std::string& warning : result.warnings) summary.add_warnings(warning);
    return OkStatus();
  }

  Permit permit;
  genomics::EncryptedContent content;
  genomics::Selection selection;
  RegionIndex index;
  bool whole_containers;
};

template <typename Request, typename Response>
StatusOr<RegionSource> OpenRegionSource(const Context& context, const v1::Input& input,
                                        const v1::Regions& regions, const Purpose& purpose,
                                        Exchange& exchange) {
  // First, so that a refusal's record has the regions.
  ASSIGN_OR_RETURN(genomics::Selection selection, ReadSelection(context, regions));
  if (!input.has_body_size()) {
    return Error(
        Reason::kInvalidArgument,
        "regions need input.header and input.body_size; a file id can stand for the header");
  }
  ASSIGN_OR_RETURN(FileRequest file, FileRequest::Create(context, input.open(), purpose));
  ASSIGN_OR_RETURN(Permit permit, OpenDetachedHeader(std::move(file), input));
  ASSIGN_OR_RETURN(genomics::EncryptedContent content,
                   genomics::EncryptedContent::Open(
                       permit.header(), input.body_size(), permit.known_body().record,
                       std::bind_front(FetchFromCaller<Request, Response>, std::ref(exchange))));
  Request scratch;
  ASSIGN_OR_RETURN(RegionIndex index, ReceiveIndex(permit, regions, purpose, exchange, scratch));
  return RegionSource{std::move(permit), std::move(content), std::move(selection), std::move(index),
                      regions.whole_containers()};
}

}  // namespace

StatusOr<v1::DecryptResponse> DecryptRegions(const Context& context,
                                             const v1::DecryptRegionOptions& options,
                                             Exchange& exchange) {
  ASSIGN_OR_RETURN(RegionSource source,
                   (OpenRegionSource<v1::DecryptRequest, v1::DecryptResponse>(
                       context, options.input(), options.regions(),
                       {.use = may::kReadPlaintext, .is_parsed = true}, exchange)));
  v1::DecryptResponse last;
  v1::DecryptSummary& summary = *last.mutable_summary();
  formats::ContentWatch out(exchange.data());
  RETURN_IF_ERROR(source.CutInto(out, summary));
  context.audit.event.set_detail(
      fmt::format("{} bytes of plaintext released{}", out.size(),
                  summary.regions().whole_containers() ? ", in whole containers" : ""));
  *summary.mutable_info() = source.permit.info();
  summary.set_content_size(out.size());
  return last;
}

StatusOr<v1::SpliceResponse> SpliceRegions(const Context& context,
                                           const v1::SpliceRegionOptions& options,
                                           Exchange& exchange) {
  namespace c4gh = formats::crypt4gh;
  ASSIGN_OR_RETURN(const ResolvedReaders readers,
                   ResolvedReaders::Resolve(context, options.readers()));
  ASSIGN_OR_RETURN(
      RegionSource source,
      (OpenRegionSource<v1::SpliceRequest, v1::SpliceResponse>(
          context, options.input(), options.regions(),
          {.readers = &readers, .extent = Extent::kChosenPart, .is_parsed = true}, exchange)));

  const auto method = static_cast<c4gh::DataMethod>(source.permit.header().facts().data_method);
  const c4gh::DataKey key = c4gh::DataKey::Generate(method);
  ASSIGN_OR_RETURN(const Bytes header, source.permit.SealPart({.method = method, .keys = {key}}));
  v1::SpliceResponse announcement;
  announcement.set_header_size(header.size());
  RETURN_IF_ERROR(exchange.Send(announcement));
  RETURN_IF_ERROR(SendHeader<v1::SpliceResponse>(exchange, header, /*separately=*/true));

  v1::SpliceResponse last;
  v1::SpliceSummary& summary = *last.mutable_summary();
  c4gh::BodyEncryptor body(method, key, exchange.data());
  formats::ContentWatch out(body);
  RETURN_IF_ERROR(source.CutInto(out, summary));
  RETURN_IF_ERROR(body.Finish());

  context.audit.event.set_detail(summary.regions().whole_containers() ? "rekeyed, whole containers"
                                                                      : "rekeyed");
  *summary.mutable_info() = source.permit.info();
  summary.set_content_size(out.size());
  return last;
}

}  // namespace histone::service
