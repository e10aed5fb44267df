#include "client/local/local_regions.h"

#include <utility>

#include "client/calls/region_input.h"
#include "client/calls/registered_body.h"
#include "client/local/format_io.h"
#include "client/local/session_header.h"
#include "formats/content_watch.h"
#include "formats/crypt4gh/segments.h"
#include "formats/framing.h"
#include "genomics/encrypted_content.h"
#include "histone/local.h"

namespace histone::client {
namespace {

StatusOr<Bytes> ReadPlainIndex(const Client& client, Operation& operation, const Regions& regions) {
  ASSIGN_OR_RETURN(Bytes index, ReadIndex(operation, regions));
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

}  // namespace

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
                       RegionInfo{std::move(cut.format), cut.whole_containers}};
}

}  // namespace histone::client
