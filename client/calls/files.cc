#include "histone/files.h"

#include "client/calls/read_in_parts.h"
#include "client/calls/region_input.h"
#include "client/calls/transfer.h"

namespace histone::client {
namespace {

v1::Output OutputMessage(Output output, const EncryptOptions& options) {
  v1::Output message;
  message.set_format(options.format);
  *message.mutable_readers() = ToProto(options.readers);
  message.set_separate_header(output.header() != nullptr);
  message.set_sender_key(options.sender_key);
  message.set_armor(options.armor);
  message.set_hide_recipients(options.hide_recipients);
  message.set_padding_step(options.padding_step);
  message.set_chunk_size(options.chunk_size);
  message.set_checksum(options.checksum);
  return message;
}

v1::Regions RegionsMessage(const Regions& regions, uint64_t index_size) {
  v1::Regions message;
  *message.mutable_regions() = {regions.regions.begin(), regions.regions.end()};
  // With each contig named once, a million intervals fit in a request.
  std::map<std::string_view, std::vector<const GenomicInterval*>> by_contig;
  for (const GenomicInterval& each : regions.intervals) by_contig[each.contig].push_back(&each);
  for (const auto& [contig, intervals] : by_contig) {
    for (const GenomicInterval* const interval : intervals) {
      v1::GenomicInterval& added = *message.add_intervals();
      if (interval == intervals.front()) added.set_contig(interval->contig);
      added.set_begin(interval->begin);
      if (interval->end) added.set_end(*interval->end);
    }
  }
  message.set_index_size(index_size);
  message.set_whole_containers(regions.whole_containers);
  *message.mutable_index_open() = ToProto(regions.index_open);
  return message;
}

template <typename Options, typename RegionOptions>
Status DescribeRegions(EncryptedInput& file, const Regions& regions, const Options& options,
                       Upload& upload, RegionOptions& message) {
  RETURN_IF_ERROR(CheckRegions(regions, options.ranges));
  ASSIGN_OR_RETURN(const Bytes header, file.ReadHeaderAndCheckBody());
  if (!file.IsCrypt4gh(header)) return NeedsCrypt4gh("cutting regions");
  ASSIGN_OR_RETURN(auto index, IndexInput::Open(file.operation, regions));
  RETURN_IF_ERROR(file.data.MakeSeekable(options.spool_directory));
  *message.mutable_input() = upload.DescribeByPlan(header, file.open);
  *message.mutable_regions() = RegionsMessage(regions, index->size());
  upload.SendIndex(std::move(index));
  return OkStatus();
}

// What the results of decrypting and splicing share.
template <typename Result, typename Summary>
StatusOr<Result> ResultOf(const Summary& summary, bool with_regions) {
  Result result{.info = FromProto(summary.info()),
                .content_size = summary.content_size(),
                .warnings = {summary.warnings().begin(), summary.warnings().end()}};
  if (!with_regions) return result;
  if (!summary.has_regions()) return BadReply("ended without its summary");
  result.regions = RegionInfo{summary.regions().format(), summary.regions().whole_containers()};
  return result;
}

StatusOr<SpliceResult> RunSplice(const Operation& operation, const v1::SpliceRequest& request,
                                 Upload& upload, Output output) {
  ASSIGN_OR_RETURN(const auto last, Transfer<v1::SpliceResponse>(operation, "FileService/Splice",
                                                                 request, upload, output));
  ASSIGN_OR_RETURN(SpliceResult result,
                   ResultOf<SpliceResult>(last.summary(), request.has_region_options()));
  result.exposed_size = last.summary().exposed_size();
  result.opens_original = last.summary().opens_original();
  return result;
}

}  // namespace

StatusOr<EncryptResult> Encrypt(const Client& client, Source& content, Output output,
                                const EncryptOptions& options) {
  Operation operation(client);
  SourceCursor data(operation, content);
  Upload upload(operation, data);
  v1::EncryptRequest request;
  *request.mutable_options()->mutable_output() = OutputMessage(output, options);
  ASSIGN_OR_RETURN(const auto last, Transfer<v1::EncryptResponse>(operation, "FileService/Encrypt",
                                                                  request, upload, output));
  return EncryptResult{FromProto(last.summary().output()),
                       {last.summary().warnings().begin(), last.summary().warnings().end()}};
}

StatusOr<DecryptResult> Decrypt(const Client& client, Input input, Sink& content,
                                const DecryptOptions& options) {
  EncryptedInput file(client, input, options.open);
  Upload upload(file.operation, file.data);
  v1::DecryptRequest request;
  if (options.regions) {
    RETURN_IF_ERROR(DescribeRegions(file, *options.regions, options, upload,
                                    *request.mutable_region_options()));
  } else {
    v1::DecryptOptions& message = *request.mutable_options();
    const uint32_t connections = ConnectionsFor(file.operation, file.data, options);
    const bool only_parts = !options.ranges.empty() || connections > 1;
    ASSIGN_OR_RETURN(*message.mutable_input(), upload.Describe(file, only_parts));
    *message.mutable_ranges() = ToProto(options.ranges);
    if (connections > 1 && message.input().has_body_size()) {
      ASSIGN_OR_RETURN(const auto summary,
                       ReadInParts(file.operation, file.data, message, connections, content));
      return ResultOf<DecryptResult>(summary, /*with_regions=*/false);
    }
  }
  ASSIGN_OR_RETURN(const auto last,
                   Transfer<v1::DecryptResponse>(file.operation, "FileService/Decrypt", request,
                                                 upload, content));
  return ResultOf<DecryptResult>(last.summary(), options.regions.has_value());
}

StatusOr<ConvertResult> Convert(const Client& client, Input input, Output output,
                                const ConvertOptions& options) {
  EncryptedInput file(client, input, options.open);
  Upload upload(file.operation, file.data);
  v1::ConvertRequest request;
  v1::ConvertOptions& message = *request.mutable_options();
  ASSIGN_OR_RETURN(*message.mutable_input(), upload.Describe(file, /*only_parts=*/false));
  *message.mutable_output() = OutputMessage(output, options.output);
  ASSIGN_OR_RETURN(const auto last,
                   Transfer<v1::ConvertResponse>(file.operation, "FileService/Convert", request,
                                                 upload, output));
  return ConvertResult{FromProto(last.summary().info()), FromProto(last.summary().output())};
}

StatusOr<SpliceResult> Splice(const Client& client, Input input, Output output,
                              const SpliceOptions& options) {
  EncryptedInput file(client, input, options.open);
  Upload upload(file.operation, file.data);
  v1::SpliceRequest request;
  if (options.regions) {
    if (options.edges == Edges::kCopy) {
      return Error(Reason::kInvalidArgument,
                   "regions are encrypted afresh, so no edge can be copied");
    }
    auto& message = *request.mutable_region_options();
    RETURN_IF_ERROR(DescribeRegions(file, *options.regions, options, upload, message));
    *message.mutable_readers() = ToProto(options.readers);
    // The header of regions always comes as a message of its own.
    return RunSplice(file.operation, request, upload,
                     output.header() != nullptr ? output : Output(output.data(), output.data()));
  }
  ASSIGN_OR_RETURN(const Bytes header, file.ReadHeaderAndCheckBody());
  // The server refuses other formats on sight, so they are not worth spooling.
  if (file.IsCrypt4gh(header)) RETURN_IF_ERROR(file.data.MakeSeekable(options.spool_directory));
  v1::SpliceOptions& message = *request.mutable_options();
  *message.mutable_input() = upload.DescribeByPlan(header, options.open);
  *message.mutable_readers() = ToProto(options.readers);
  *message.mutable_ranges() = ToProto(options.ranges);
  message.set_edges(options.edges == Edges::kCopy ? v1::EDGES_COPY : v1::EDGES_REDACT);
  message.set_rekey(options.rekey);
  message.set_caller_copies(true);
  message.set_separate_header(output.header() != nullptr);
  StatusOr<SpliceResult> result = RunSplice(file.operation, request, upload, output);
  RETURN_IF_ERROR(ExplainShortStart(file.operation, header, result.status()));
  return result;
}

}  // namespace histone::client
