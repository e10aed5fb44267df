#include "client/local/parallel_body.h"

#include <utility>
#include <vector>

#include "client/calls/registered_body.h"
#include "client/local/segment_workers.h"
#include "formats/content_watch.h"
#include "formats/crypt4gh/body_check.h"
#include "formats/crypt4gh/body_decryptor.h"
#include "formats/crypt4gh/header.h"

namespace histone::client {
namespace {

namespace crypt4gh = formats::crypt4gh;
using crypt4gh::kSealedSegmentSize;
using crypt4gh::kSegmentSize;

// Writes the wanted parts of ascending stretches of plaintext, each stretch in one call.
class RunWriter final : private formats::Sink {
 public:
  RunWriter(const Operation& operation, Ranges runs, crypt4gh::BodyCheck& check, client::Sink& out)
      : operation_(operation), filter_(std::move(runs), *this), check_(check), out_(out) {}

  Status WriteFrom(uint64_t first_segment, ByteView sealed, ByteView plain) {
    check_.Note(first_segment * kSealedSegmentSize, sealed);
    if (plain.empty()) return OkStatus();
    pieces_.clear();
    filter_.SkipTo(first_segment * kSegmentSize);
    RETURN_IF_ERROR(filter_.Write(plain));
    return operation_.Explain(out_.Write(pieces_, operation_.stop()));
  }

  const formats::ContentWatch& written() const { return written_; }

 private:
  Status Write(ByteView piece) override {
    check_.NoteContent(written_.size(), piece);
    written_.Note(piece);
    pieces_.push_back(piece);
    return OkStatus();
  }

  const Operation& operation_;
  formats::RangeFilter filter_;
  crypt4gh::BodyCheck& check_;
  client::Sink& out_;
  std::vector<ByteView> pieces_;
  formats::ContentWatch written_;
};

StatusOr<Ranges> PlanBody(const crypt4gh::Contents& contents, const formats::BodyOptions& options,
                          uint64_t body_size) {
  formats::BytesSink unused;
  ASSIGN_OR_RETURN(formats::PlannedRead plan,
                   crypt4gh::PlanBodyRead(contents, options, body_size, unused));
  if (options.ranges) RETURN_IF_ERROR(CheckWithin(*options.ranges, plan.content_size));
  return std::move(plan.body_ranges);
}

// The digest of a body covers what an edit list hides, too.
bool ReadsEverySegment(const crypt4gh::Contents& contents, const formats::BodyRecord& record,
                       const Ranges& runs) {
  const auto layout = crypt4gh::BodyLayout::Of(record.size.value_or(kNoEnd));
  const uint64_t end = layout.ok() ? layout->plain_size() : kNoEnd;
  return record.digests_body() && Clip(runs, end) == Clip(contents.KeptRuns(), end);
}

}  // namespace

StatusOr<bool> NeedsShortSegment(const crypt4gh::Contents& contents,
                                 const formats::BodyOptions& options, uint64_t body_size) {
  ASSIGN_OR_RETURN(const Ranges plan, PlanBody(contents, options, body_size));
  return !plan.empty() && plan.back().end % kSealedSegmentSize != 0;
}

StatusOr<DecryptResult> DecryptInParallel(EncryptedInput& file, SessionHeader header,
                                          const std::optional<Ranges>& ranges, Sink& out) {
  Operation& operation = file.operation;
  ASSIGN_OR_RETURN(const crypt4gh::Header* const opened,
                   crypt4gh::Header::From(*header.opened, "decrypting locally"));
  const crypt4gh::Contents& contents = opened->contents();
  crypt4gh::BodyCheck check(RecordOf(header.info));
  const formats::BodyOptions options{.ranges = ranges, .record = &check.record()};
  std::optional<uint64_t> total = file.data.remaining();
  if (total) RETURN_IF_ERROR(crypt4gh::CheckBodySize(check.record(), *total));
  if (ranges && total) {
    // As on the server, a planned read refuses an impossible length before it writes anything.
    ASSIGN_OR_RETURN(const Ranges plan, PlanBody(contents, options, *total));
    total = TotalSize(plan);
  }
  operation.StartProgress(total);

  Ranges runs = ranges ? Compose(contents.KeptRuns(), *ranges) : contents.KeptRuns();
  SegmentFeed feed(file.data, kSealedSegmentSize,
                   ReadsEverySegment(contents, check.record(), runs) ? Ranges{Range{}} : runs);
  RunWriter writer(operation, std::move(runs), check, out);
  const auto open = [opener = crypt4gh::SegmentOpener(contents, header.info.header_size)](
                        uint64_t index, ByteView sealed, MutableByteView plain) mutable {
    return opener.Open(index, sealed, plain);
  };
  const SegmentWork work{.converted_size = kSegmentSize,
                         .convert = open,
                         .write = std::bind_front(&RunWriter::WriteFrom, &writer)};
  RETURN_IF_ERROR(ConvertSegments(operation, feed, work));

  // With its ranges served, a long pipe is not read to its end, unless its size is on record.
  std::optional<uint64_t> content_size = contents.MostKept();
  if (!ranges || feed.knows_size() || !check.record().empty()) {
    ASSIGN_OR_RETURN(const uint64_t body_size, feed.FindSize(operation.stop()));
    ASSIGN_OR_RETURN(const bool needs_tail, NeedsShortSegment(contents, options, body_size));
    ASSIGN_OR_RETURN(const auto layout, crypt4gh::BodyLayout::Of(body_size));
    content_size = contents.SizeKeptOf(layout.plain_size());
    if (needs_tail) {
      ASSIGN_OR_RETURN(const Bytes tail, feed.ReadTail(operation.stop()));
      const uint64_t index = body_size / kSealedSegmentSize;
      crypto::Secret plain(tail.size() - crypto::kBoxOverhead);
      RETURN_IF_ERROR(work.convert(index, tail, plain.ExposeForWriting()));
      RETURN_IF_ERROR(writer.WriteFrom(index, tail, plain.Expose()));
    }
    RETURN_IF_ERROR(check.Finish(body_size, *content_size));
  }
  ASSIGN_OR_RETURN(auto warnings, writer.written().ConcludeRead(ranges, content_size));
  return DecryptResult{.info = std::move(header.info),
                       .content_size = writer.written().size(),
                       .warnings = std::move(warnings)};
}

}  // namespace histone::client
