#include "histone/files.h"

#include "client/calls/file_start.h"
#include "client/calls/looks_encrypted.h"
#include "client/calls/read_in_parts.h"
#include "client/calls/regions.h"
#include "client/calls/transfer.h"
#include "formats/framing.h"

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

DecryptResult ResultOf(const v1::DecryptSummary& summary) {
  return {.info = FromProto(summary.info()),
          .content_size = summary.content_size(),
          .warnings = {summary.warnings().begin(), summary.warnings().end()}};
}

StatusOr<SpliceResult> SpliceBody(Operation& operation, ByteView header, SourceCursor& body,
                                  Output output, const SpliceOptions& options) {
  Upload upload(operation, body);
  v1::SpliceRequest request;
  v1::SpliceOptions& message = *request.mutable_options();
  *message.mutable_input() = upload.DescribeByPlan(header, options.open);
  *message.mutable_readers() = ToProto(options.readers);
  *message.mutable_ranges() = ToProto(options.ranges);
  message.set_edges(options.edges == Edges::kCopy ? v1::EDGES_COPY : v1::EDGES_REDACT);
  message.set_rekey(options.rekey);
  message.set_caller_copies(true);
  message.set_separate_header(output.header() != nullptr);
  ASSIGN_OR_RETURN(const auto last, Transfer<v1::SpliceResponse>(operation, "FileService/Splice",
                                                                 request, upload, output));
  const v1::SpliceSummary& summary = last.summary();
  return SpliceResult{.info = FromProto(summary.info()),
                      .content_size = summary.content_size(),
                      .exposed_size = summary.exposed_size(),
                      .warnings = {summary.warnings().begin(), summary.warnings().end()},
                      .opens_original = summary.opens_original()};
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
  if (options.regions) return DecryptRegions(client, input, content, *options.regions, options);
  Operation operation(client);
  SourceCursor data(operation, input.data());
  Upload upload(operation, data);
  v1::DecryptRequest request;
  v1::DecryptOptions& message = *request.mutable_options();
  const uint32_t connections = ConnectionsFor(operation, data, options);
  ASSIGN_OR_RETURN(*message.mutable_input(),
                   upload.Describe(input, options.open,
                                   /*only_parts=*/!options.ranges.empty() || connections > 1));
  *message.mutable_ranges() = ToProto(options.ranges);
  if (connections > 1 && message.input().has_body_size()) {
    ASSIGN_OR_RETURN(const auto summary,
                     ReadInParts(operation, data, message, connections, content));
    return ResultOf(summary);
  }
  ASSIGN_OR_RETURN(const auto last, Transfer<v1::DecryptResponse>(operation, "FileService/Decrypt",
                                                                  request, upload, content));
  return ResultOf(last.summary());
}

StatusOr<ConvertResult> Convert(const Client& client, Input input, Output output,
                                const ConvertOptions& options) {
  Operation operation(client);
  SourceCursor data(operation, input.data());
  Upload upload(operation, data);
  v1::ConvertRequest request;
  v1::ConvertOptions& message = *request.mutable_options();
  ASSIGN_OR_RETURN(*message.mutable_input(),
                   upload.Describe(input, options.open, /*only_parts=*/false));
  *message.mutable_output() = OutputMessage(output, options.output);
  ASSIGN_OR_RETURN(const auto last, Transfer<v1::ConvertResponse>(operation, "FileService/Convert",
                                                                  request, upload, output));
  return ConvertResult{FromProto(last.summary().info()), FromProto(last.summary().output())};
}

StatusOr<SpliceResult> Splice(const Client& client, Input input, Output output,
                              const SpliceOptions& options) {
  if (options.regions) return SpliceRegions(client, input, output, *options.regions, options);
  Operation operation(client);
  SourceCursor data(operation, input.data());
  ASSIGN_OR_RETURN(const Bytes header, ReadHeader(operation, input, data, options.open));
  const bool by_id = !options.open.file_id.empty();
  if (by_id || input.header() != nullptr) {
    RETURN_IF_ERROR(CheckBodyLooksEncrypted(data, operation.stop()));
  }
  // The server refuses other formats on sight, so they are not worth spooling.
  if (by_id || formats::IsSeekableFormat(header)) {
    RETURN_IF_ERROR(data.MakeSeekable(options.spool_directory));
  }
  StatusOr<SpliceResult> result = SpliceBody(operation, header, data, output, options);
  RETURN_IF_ERROR(ExplainShortStart(operation, header, result.status()));
  return result;
}

}  // namespace histone::client
