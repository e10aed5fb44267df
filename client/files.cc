#include "histone/files.h"

#include <unistd.h>

#include "base/file.h"
#include "base/process.h"
#include "client/transfer.h"
#include "histone/file_io.h"

namespace histone::client {
namespace {

// Moves the rest of `data` to a file with no name.
StatusOr<FileSource> Spool(Reader& data, std::filesystem::path directory) {
  if (directory.empty()) directory = Environment("TMPDIR");
  if (directory.empty()) directory = "/tmp";
  ASSIGN_OR_RETURN(const File file, File::Temporary(directory));
  ASSIGN_OR_RETURN(FileSink sink, FileSink::FromDescriptor(file.descriptor(), file.name()));
  RETURN_IF_ERROR(data.CopyRest(sink));
  if (lseek(file.descriptor(), 0, SEEK_SET) != 0) return IoError("cannot rewind the spool", errno);
  return FileSource::FromDescriptor(file.descriptor(), file.name());
}

StatusOr<SpliceResult> SpliceBody(Operation& operation, ByteView header, Reader& body,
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
  return SpliceResult{FromProto(summary.info()), summary.content_size(), summary.exposed_size()};
}

}  // namespace

StatusOr<EncryptResult> Encrypt(const Client& client, Source& content, Output output,
                                const EncryptOptions& options) {
  Operation operation(client);
  Reader data(operation, content);
  Upload upload(operation, data);
  v1::EncryptRequest request;
  v1::Output& message = *request.mutable_options()->mutable_output();
  message.set_format(options.format);
  *message.mutable_readers() = ToProto(options.readers);
  message.set_separate_header(output.header() != nullptr);
  message.set_sender_key(options.sender_key);
  ASSIGN_OR_RETURN(const auto last, Transfer<v1::EncryptResponse>(operation, "FileService/Encrypt",
                                                                  request, upload, output));
  return EncryptResult{FromProto(last.summary().output())};
}

StatusOr<DecryptResult> Decrypt(const Client& client, Input input, Sink& content,
                                const DecryptOptions& options) {
  Operation operation(client);
  Reader data(operation, input.data());
  Upload upload(operation, data);
  v1::DecryptRequest request;
  v1::DecryptOptions& message = *request.mutable_options();
  ASSIGN_OR_RETURN(*message.mutable_input(),
                   upload.Describe(input, options.open, /*only_parts=*/!options.ranges.empty()));
  *message.mutable_ranges() = ToProto(options.ranges);
  ASSIGN_OR_RETURN(const auto last, Transfer<v1::DecryptResponse>(operation, "FileService/Decrypt",
                                                                  request, upload, content));
  return DecryptResult{FromProto(last.summary().info()), last.summary().content_size()};
}

StatusOr<SpliceResult> Splice(const Client& client, Input input, Output output,
                              const SpliceOptions& options) {
  Operation operation(client);
  Reader data(operation, input.data());
  ASSIGN_OR_RETURN(const Bytes header, ReadHeader(operation, input, data, options.open.format));
  if (data.remaining()) return SpliceBody(operation, header, data, output, options);
  ASSIGN_OR_RETURN(FileSource spool, Spool(data, options.spool_directory));
  Reader spooled(operation, spool);
  return SpliceBody(operation, header, spooled, output, options);
}

}  // namespace histone::client
