#include "client/calls/regions.h"

#include "client/calls/file_start.h"
#include "client/calls/looks_encrypted.h"
#include "client/calls/plan_reader.h"
#include "client/calls/region_input.h"
#include "client/calls/transfer.h"
#include "client/io/descriptor.h"
#include "formats/framing.h"

namespace histone::client {
namespace {

// The data of a call for regions: the index, and then what each plan asks for.
class RegionUpload {
 public:
  RegionUpload(Operation& operation, ByteView index, const SourceCursor& body)
      : operation_(operation), index_(index), body_(body) {}

  // See Stream::produce. It never reports an end: the server ends the call.
  StatusOr<size_t> Produce(MutableByteView buffer, const std::stop_token& stop) {
    if (!index_.empty()) {
      const ByteView piece = index_.first(std::min(index_.size(), buffer.size()));
      Put(buffer, piece);
      index_ = index_.subspan(piece.size());
      return piece.size();
    }
    return plans_.Produce(buffer, stop);
  }

  // May run at the same time as Produce().
  Status Follow(const v1::ReadPlan& plan) {
    return plans_.Add(plan, [this](const Ranges& ranges) {
      if (!ranges.empty()) operation_.StartProgress(TotalSize(ranges));
      for (const Range& range : ranges) body_.WillRead({range});
    });
  }

 private:
  Operation& operation_;
  // What is left to send of it. It belongs to Produce().
  ByteView index_;
  const SourceCursor& body_;
  PlanReader plans_{body_, PlanReader::Plans::kAny};
};

// Refuses a body that comes before its header, which would make a file that nobody can read.
class BodyAfterHeader final : public Sink {
 public:
  BodyAfterHeader(const bool& header_due, Sink& out) : header_due_(header_due), out_(out) {}

  Status Write(std::span<const ByteView> pieces, std::stop_token stop) override {
    if (header_due_) return BadReply("has data before its header");
    return out_.Write(pieces, std::move(stop));
  }

 private:
  const bool& header_due_;
  Sink& out_;
};

v1::Regions RegionsMessage(const Regions& regions, uint64_t index_size) {
  v1::Regions message;
  *message.mutable_regions() = {regions.regions.begin(), regions.regions.end()};
  for (const GenomicInterval& interval : regions.intervals) {
    v1::GenomicInterval& added = *message.add_intervals();
    added.set_contig(interval.contig);
    added.set_begin(interval.begin);
    if (interval.end) added.set_end(*interval.end);
  }
  message.set_index_size(index_size);
  message.set_whole_containers(regions.whole_containers);
  *message.mutable_index_open() = ToProto(regions.index_open);
  return message;
}

// Completes `request` and runs the call. `on_response` gets each message that is no data or plan.
template <typename Response, typename Request, typename Options>
StatusOr<Response> RunRegions(Operation& operation, std::string_view method, Request& request,
                              Input input, const Regions& regions, const Options& options,
                              Sink& sink, absl::FunctionRef<Status(const Response&)> on_response) {
  RETURN_IF_ERROR(CheckRegions(regions, options.ranges));
  SourceCursor data(operation, input.data());
  ASSIGN_OR_RETURN(const Bytes header, ReadHeader(operation, input, data, options.open));
  const bool by_id = !options.open.file_id.empty();
  if (!by_id && !formats::IsSeekableFormat(header)) {
    return Error(Reason::kUnsupported,
                 "cutting regions needs a Crypt4GH file; use `histone convert` first");
  }
  if (by_id || input.header() != nullptr) {
    RETURN_IF_ERROR(CheckBodyLooksEncrypted(data, operation.stop()));
  }
  ASSIGN_OR_RETURN(const Bytes index, ReadIndex(operation, regions));
  RETURN_IF_ERROR(data.MakeSeekable(options.spool_directory));

  auto& message = *request.mutable_region_options();
  *message.mutable_input() = InputMessage(header, options.open);
  message.mutable_input()->set_body_size(data.remaining().value_or(0));
  *message.mutable_regions() = RegionsMessage(regions, index.size());
  RegionUpload upload(operation, index, data);
  Response response;
  const auto take = [&]() -> Status {
    if (response.has_plan()) return upload.Follow(response.plan());
    if (response.has_data()) return BadReply("has other fields beside its data");
    return on_response(response);
  };
  RETURN_IF_ERROR(Run(operation, {.method = method,
                                  .request = request,
                                  .produce = std::bind_front(&RegionUpload::Produce, &upload),
                                  .sink = &sink,
                                  .response = response,
                                  .on_response = take}));
  if (!response.summary().has_regions()) return BadReply("ended without its summary");
  return response;
}

RegionInfo RegionInfoOf(const v1::RegionInfo& info) {
  return {info.format(), info.whole_containers()};
}

}  // namespace

StatusOr<DecryptResult> DecryptRegions(const Client& client, Input input, Sink& content,
                                       const Regions& regions, const DecryptOptions& options) {
  Operation operation(client);
  v1::DecryptRequest request;
  ASSIGN_OR_RETURN(const auto last,
                   RunRegions<v1::DecryptResponse>(
                       operation, "FileService/Decrypt", request, input, regions, options, content,
                       [](const v1::DecryptResponse& /*other*/) { return OkStatus(); }));
  const v1::DecryptSummary& summary = last.summary();
  return DecryptResult{FromProto(summary.info()), summary.content_size(),
                       RegionInfoOf(summary.regions())};
}

StatusOr<SpliceResult> SpliceRegions(const Client& client, Input input, Output output,
                                     const Regions& regions, const SpliceOptions& options) {
  if (options.edges == Edges::kCopy) {
    return Error(Reason::kInvalidArgument,
                 "regions are encrypted afresh, so no edge can be copied");
  }
  Operation operation(client);
  v1::SpliceRequest request;
  *request.mutable_region_options()->mutable_readers() = ToProto(options.readers);
  bool header_due = true;
  const auto take = [&](const v1::SpliceResponse& response) {
    if (!response.has_header()) return OkStatus();
    if (!std::exchange(header_due, false)) return BadReply("has a header too many");
    return WriteTo(output.header() != nullptr ? *output.header() : output.data(),
                   AsBytes(response.header()), operation);
  };
  BodyAfterHeader body(header_due, output.data());
  ASSIGN_OR_RETURN(const auto last,
                   RunRegions<v1::SpliceResponse>(operation, "FileService/Splice", request, input,
                                                  regions, options, body, take));
  if (header_due) return BadReply("has no header");
  const v1::SpliceSummary& summary = last.summary();
  return SpliceResult{.info = FromProto(summary.info()),
                      .content_size = summary.content_size(),
                      .regions = RegionInfoOf(summary.regions()),
                      .warnings = {summary.warnings().begin(), summary.warnings().end()}};
}

}  // namespace histone::client
