#include "service/operations/files/decrypt.h"

#include "formats/content_watch.h"
#include "service/operations/files/input_file.h"
#include "service/operations/files/read_part.h"
#include "service/operations/files/regions.h"
#include "service/operations/files/stream_steps.h"

namespace histone::service {
namespace {

struct DecryptedFile {
  v1::FileInfo info;
  // Of all content, if the read has shown it.
  std::optional<uint64_t> content_size;
};

std::string NameOf(const v1::ReadPart& part) {
  return fmt::format("part {} of {}", part.index() + 1, part.count());
}

// One call must see all of a file to check its checksum. The caller of parts can check only the
// order of the segments that they read.
bool NeedsOneCall(const formats::HeaderFacts& facts, const formats::BodyRecord& record,
                  const std::optional<Ranges>& ranges) {
  using Kind = formats::BodyRecord::Kind;
  const bool may_be_whole = !ranges || (!ranges->empty() && ranges->front().begin == 0);
  return facts.trailer_size > 0 || (may_be_whole && record.kind != Kind::kNone &&
                                    (record.kind != Kind::kOrder || facts.edit_list));
}

// Clears `part` if the file cannot be read in parts.
StatusOr<DecryptedFile> DecryptPlanned(FileRequest file, const v1::Input& input,
                                       formats::BodyOptions body, std::optional<v1::ReadPart>& part,
                                       Exchange& exchange, formats::Sink& out) {
  ASSIGN_OR_RETURN(Permit permit, OpenDetachedHeader(std::move(file), input));
  body.record = &permit.known_body().record;
  if (NeedsOneCall(permit.header().facts(), permit.known_body().record, body.ranges)) part.reset();
  if (part) permit.context().audit.event.set_detail(NameOf(*part));
  for (uint64_t window = 0;; ++window) {
    if (part) body.stripes = StripesInWindow(*part, window);
    ASSIGN_OR_RETURN(const formats::PlannedRead read,
                     permit.header().PlanRead(body, input.body_size(), out));
    if (body.ranges) RETURN_IF_ERROR(CheckWithin(*body.ranges, read.content_size));
    const uint64_t selected =
        body.ranges ? TotalSize(Clip(*body.ranges, read.content_size)) : read.content_size;
    v1::DecryptResponse response;
    v1::ReadPlan& plan = *response.mutable_plan();
    *plan.mutable_body_ranges() = proto::ToProto(read.body_ranges);
    if (part && window == 0) {
      part->set_total_size(selected);
      *plan.mutable_part() = *part;
    }
    plan.set_more_follow(part && (window + 1) * WindowSize(*part) < selected);
    RETURN_IF_ERROR(exchange.Send(response));
    if (!plan.more_follow()) {
      RETURN_IF_ERROR(Pump<v1::DecryptRequest>(exchange, *read.decryptor));
      return DecryptedFile{permit.TakeInfo(), read.content_size};
    }
    v1::DecryptRequest scratch;
    RETURN_IF_ERROR(ReceiveExactly(exchange, scratch, TotalSize(read.body_ranges), "the read plan",
                                   *read.decryptor));
    RETURN_IF_ERROR(read.decryptor->Finish());
  }
}

// Ends as soon as the last range has gone out, so a long pipe is not read to its end, unless the
// file is registered.
StatusOr<DecryptedFile> DecryptStreamed(FileRequest file, const v1::Input& input,
                                        const formats::BodyOptions& body, Exchange& exchange,
                                        formats::Sink& out) {
  InputStream stream(std::move(file), input, [&](const Permit& /*permit*/) { return &out; });
  ASSIGN_OR_RETURN(formats::Decryptor* const decryptor, stream.Start(body));
  RETURN_IF_ERROR(
      Pump<v1::DecryptRequest>(exchange, *decryptor, [&] { return decryptor->satisfied(); }));
  ASSIGN_OR_RETURN(Permit permit, stream.TakePermit());
  return DecryptedFile{permit.TakeInfo(), decryptor->content_size()};
}

}  // namespace

StatusOr<v1::DecryptResponse> Decrypt(const Context& context, Exchange& exchange) {
  v1::DecryptRequest request;
  RETURN_IF_ERROR(ReceiveOptions(exchange, request));
  if (request.has_region_options()) {
    return DecryptRegions(context, request.region_options(), exchange);
  }
  const v1::Input& input = request.options().input();
  ASSIGN_OR_RETURN(auto part, AdmitPart(context, request.options()));
  ASSIGN_OR_RETURN(FileRequest file,
                   FileRequest::Create(context, input.open(), {.use = may::kReadPlaintext}));
  formats::BodyOptions body;
  if (!request.options().ranges().empty()) {
    ASSIGN_OR_RETURN(body.ranges, ReadRanges(context, request.options().ranges()));
  }

  formats::ContentWatch out(exchange.data());
  ASSIGN_OR_RETURN(DecryptedFile read,
                   input.has_body_size()
                       ? DecryptPlanned(std::move(file), input, body, part, exchange, out)
                       : DecryptStreamed(std::move(file), input, body, exchange, out));
  context.audit.event.set_detail(fmt::format("{} bytes of plaintext released{}", out.size(),
                                             part ? " in " + NameOf(*part) : ""));

  v1::DecryptResponse last;
  *last.mutable_summary()->mutable_info() = std::move(read.info);
  last.mutable_summary()->set_content_size(out.size());
  if (part && part->index() > 0) return last;
  ASSIGN_OR_RETURN(const auto warnings, out.ConcludeRead(body.ranges, read.content_size));
  *last.mutable_summary()->mutable_warnings() = {warnings.begin(), warnings.end()};
  return last;
}

}  // namespace histone::service
