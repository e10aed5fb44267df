#include "histone/local.h"

#include "client/calls/looks_encrypted.h"
#include "client/calls/region_input.h"
#include "client/calls/registered_body.h"
#include "client/calls/transfer.h"
#include "client/local/format_io.h"
#include "client/local/parallel_body.h"
#include "client/local/session_header.h"
#include "formats/content_watch.h"
#include "formats/crypt4gh/draft.h"
#include "formats/crypt4gh/header.h"
#include "formats/framing.h"
#include "formats/registry.h"
#include "genomics/encrypted_content.h"

namespace histone::client {
namespace {

namespace crypt4gh = formats::crypt4gh;

StatusOr<std::optional<Ranges>> SelectionOf(const std::vector<ByteRange>& given) {
  if (given.empty()) return std::nullopt;
  Ranges ranges;
  ranges.reserve(given.size());
  for (const ByteRange& range : given) ranges.push_back({range.begin, range.end.value_or(kNoEnd)});
  return Normalize(std::move(ranges));
}

// Whether the file must be read from its start, on one core: any but Crypt4GH version 1.
StatusOr<bool> NeedsReadingInOrder(const Operation& operation, SourceCursor& start) {
  namespace draft = formats::crypt4gh::draft;
  ASSIGN_OR_RETURN(const bool is_text, StartsWithTextHeader(start, operation.stop()));
  ASSIGN_OR_RETURN(const ByteView first, start.Peek(draft::kBytesToRecognize));
  return !is_text && (!formats::IsSeekableFormat(first) || draft::Recognizes(first));
}

// Decrypts such a file with the client's key.
StatusOr<DecryptResult> DecryptInOrder(EncryptedInput& file, const std::optional<Ranges>& ranges,
                                       const DecryptOptions& options, Sink& content) {
  Operation& operation = file.operation;
  ASSIGN_OR_RETURN(const OwnKey own, OwnKey::Of(operation, file.open));
  RETURN_IF_ERROR(CheckFileLooksEncrypted(file.start(), file.open.format, operation.stop()));
  formats::OneKey keys(*own.key);
  SinkCalling sink(operation, content);
  formats::ContentWatch out(sink);
  formats::Workspace workspace = LocalWorkspace(options.spool_directory);
  DecryptResult result;
  const auto on_opened = [&](const formats::OpenedHeader& opened) -> StatusOr<formats::Sink*> {
    result.info = own.Describe(opened.facts());
    return &out;
  };
  formats::ReadOptions read{
      .keys = keys, .open = own.options, .on_opened = on_opened, .workspace = workspace};
  read.body.ranges = ranges;
  ASSIGN_OR_RETURN(const auto decryptor, formats::NewDecryptor(read));
  operation.StartProgress(file.data.remaining());
  const auto enough = [&] { return decryptor->satisfied(); };
  if (file.apart) RETURN_IF_ERROR(FeedRest(operation, *file.apart, *decryptor, enough));
  RETURN_IF_ERROR(FeedRest(operation, file.data, *decryptor, enough));
  RETURN_IF_ERROR(decryptor->Finish());
  result.content_size = out.size();
  ASSIGN_OR_RETURN(result.warnings, out.ConcludeRead(ranges, decryptor->content_size()));
  return result;
}

StatusOr<Bytes> ReadPlainIndex(const Client& client, Operation& operation, const Regions& regions) {
  ASSIGN_OR_RETURN(const auto input, IndexInput::Open(operation, regions));
  ASSIGN_OR_RETURN(Bytes index, input->ReadAll(operation.stop()));
  if (regions.index_open.file_id.empty() && !formats::IsSeekableFormat(index)) {
    if (!regions.index_open.sender) return index;
    return Error(Reason::kWrongSender, "the index is not encrypted, so it has no sender");
  }
  MemorySource encrypted(index);
  MemorySink plain;
  RETURN_IF_ERROR(
      InContext(DecryptLocally(client, encrypted, plain, {.open = regions.index_open}).status(),
                "the index"));
  index.assign(plain.bytes().begin(), plain.bytes().end());
  return index;
}

Status ReadBodyRanges(Operation& operation, const SourceCursor& body, const Ranges& ranges,
                      formats::Sink& out) {
  constexpr uint64_t kStep = 4 * formats::crypt4gh::kSealedSegmentSize;
  operation.StartProgress(TotalSize(ranges));
  body.WillRead(ranges);
  Bytes buffer;
  for (const Range& range : ranges) {
    for (uint64_t offset = range.begin; offset < range.end; offset += buffer.size()) {
      buffer.resize(std::min(range.end - offset, kStep));
      RETURN_IF_ERROR(body.ReadAt(offset, buffer, operation.stop()));
      RETURN_IF_ERROR(out.Write(buffer));
    }
  }
  return OkStatus();
}

StatusOr<DecryptResult> CutLocally(const Client& client, Input input, Sink& content,
                                   const Regions& regions, const DecryptOptions& options) {
  RETURN_IF_ERROR(CheckRegions(regions, options.ranges));
  EncryptedInput whole(client, input, options.open);
  Operation& operation = whole.operation;
  SourceCursor& data = whole.data;
  ASSIGN_OR_RETURN(const Bytes start, whole.ReadHeaderAndCheckBody());
  ASSIGN_OR_RETURN(SessionHeader header, OpenSessionHeader(whole, start));
  ASSIGN_OR_RETURN(const Bytes index, ReadPlainIndex(client, operation, regions));
  RETURN_IF_ERROR(data.MakeSeekable(options.spool_directory));
  ASSIGN_OR_RETURN(genomics::EncryptedContent file,
                   genomics::EncryptedContent::Open(
                       *header.opened, data.remaining().value_or(0), RecordOf(header.info),
                       std::bind_front(ReadBodyRanges, std::ref(operation), std::cref(data))));

  genomics::Selection selection{.regions = regions.regions};
  for (const GenomicInterval& each : regions.intervals) {
    selection.intervals.push_back({each.contig, each.begin, each.end.value_or(kNoEnd)});
  }
  SinkCalling sink(operation, content);
  formats::ContentWatch out(sink);
  ASSIGN_OR_RETURN(
      genomics::CutResult cut,
      genomics::Cut(file, index, selection,
                    {.may_read_content = true, .whole_containers = regions.whole_containers}, out));
  return DecryptResult{std::move(header.info), out.size(),
                       RegionInfo{std::move(cut.format), cut.whole_containers},
                       std::move(cut.warnings)};
}

}  // namespace

StatusOr<DecryptResult> DecryptLocally(const Client& client, Input input, Sink& content,
                                       const DecryptOptions& options) {
  if (options.regions) return CutLocally(client, input, content, *options.regions, options);
  ASSIGN_OR_RETURN(const std::optional<Ranges> ranges, SelectionOf(options.ranges));
  EncryptedInput file(client, input, options.open);
  if (!file.operation.has_server()) {
    ASSIGN_OR_RETURN(const bool in_order, NeedsReadingInOrder(file.operation, file.start()));
    if (in_order) return DecryptInOrder(file, ranges, options, content);
  }
  ASSIGN_OR_RETURN(const Bytes header, file.ReadHeaderAndCheckBody());
  ASSIGN_OR_RETURN(SessionHeader session, OpenSessionHeader(file, header));
  return DecryptInParallel(file, std::move(session), ranges, content);
}

Status DecryptWhereAllowed(const Client& client, Source& file, Sink& content) {
  EncryptedInput input(client, file, {});
  if (!input.operation.has_server()) return DecryptLocally(client, file, content).status();
  ASSIGN_OR_RETURN(const Bytes header, input.ReadHeader());
  StatusOr<SessionHeader> session = OpenSessionHeader(input, header);
  if (session.ok()) return DecryptInParallel(input, *std::move(session), {}, content).status();
  return OrOnServer(input.operation, session.status(), [&] {
    Upload upload(input.operation, input.data);
    v1::DecryptRequest request;
    *request.mutable_options()->mutable_input() =
        upload.DescribeRest(input.IsCrypt4gh(header) ? ByteView(header) : ByteView(), {});
    return Transfer<v1::DecryptResponse>(input.operation, "FileService/Decrypt", request, upload,
                                         content)
        .status();
  });
}

DataKey::~DataKey() { crypto::Wipe(key); }

StatusOr<DataKeys> ReadDataKeys(const Client& client, Source& header, const OpenOptions& options) {
  EncryptedInput file(client, header, options);
  ASSIGN_OR_RETURN(const Bytes start, file.ReadHeader());
  ASSIGN_OR_RETURN(SessionHeader session, OpenSessionHeader(file, start));
  ASSIGN_OR_RETURN(const crypt4gh::Header* const opened,
                   crypt4gh::Header::From(*session.opened, "reading data keys"));
  DataKeys result{.info = std::move(session.info)};
  for (const crypt4gh::DataKey& key : opened->contents().keys) {
    DataKey& copy = result.keys.emplace_back();
    Put(copy.key, key.key.Expose());
    copy.sequence_number = key.sequence;
  }
  return result;
}

}  // namespace histone::client
