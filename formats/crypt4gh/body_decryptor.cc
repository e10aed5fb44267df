#include "formats/crypt4gh/body_decryptor.h"

#include <utility>

#include "formats/crypt4gh/segments.h"

namespace histone::formats::crypt4gh {
namespace {

Ranges WantedRuns(const Contents& contents, const BodyOptions& options) {
  return options.ranges ? Compose(contents.KeptRuns(), *options.ranges) : contents.KeptRuns();
}

bool AsksForAll(const BodyOptions& options) { return !options.ranges || options.authenticate_all; }

class BodyDecryptor final : public Decryptor {
 public:
  BodyDecryptor(const Contents& contents, const BodyOptions& options, Ranges runs,
                SegmentSplitter splitter, bool reads_to_end, Sink& out)
      : contents_(contents),
        opener_(contents, options.header_size),
        splitter_(std::move(splitter)),
        filter_(std::move(runs), out),
        marks_its_end_(contents.method == DataMethod::kAead),
        authenticate_all_(options.authenticate_all),
        reads_to_end_(reads_to_end) {}

  Status Write(ByteView bytes) override {
    return splitter_.Feed(bytes,
                          [this](uint64_t index, ByteView sealed) { return Take(index, sealed); });
  }

  Status Finish() override {
    if (satisfied()) return OkStatus();
    RETURN_IF_ERROR(
        splitter_.Finish([this](uint64_t index, ByteView sealed) { return Take(index, sealed); }));
    return marks_its_end_ && !saw_end_ ? MissingFinalSegment() : OkStatus();
  }

  bool satisfied() const override { return !reads_to_end_ && filter_.satisfied(); }
  uint64_t hidden_size() const override { return filter_.position() - filter_.passed_size(); }

  // A read that stopped early knows only where an edit list ends.
  std::optional<uint64_t> content_size() const override {
    return filter_.satisfied() ? contents_.MostKept() : contents_.SizeKeptOf(filter_.position());
  }

 private:
  Status Take(uint64_t index, ByteView sealed) {
    const size_t size = sealed.size() - crypto::kBoxOverhead;
    saw_end_ = size < kSegmentSize;
    filter_.SkipTo(index * kSegmentSize);
    // An empty segment is always opened: it is what 28 stray bytes would look like.
    if (authenticate_all_ || filter_.WantsAnyOfNext(size) || size == 0 ||
        (marks_its_end_ && saw_end_)) {
      return filter_.WriteInPlace(
          size, [&](MutableByteView plain) { return opener_.Open(index, sealed, plain); });
    }
    filter_.SkipTo(filter_.position() + size);
    return OkStatus();
  }

  const Contents& contents_;
  SegmentOpener opener_;
  SegmentSplitter splitter_;
  RangeFilter filter_;
  const bool marks_its_end_;
  const bool authenticate_all_;
  const bool reads_to_end_;
  bool saw_end_ = false;
};

}  // namespace

std::unique_ptr<Decryptor> NewBodyDecryptor(const Contents& contents, const BodyOptions& options,
                                            Sink& out) {
  return std::make_unique<BodyDecryptor>(contents, options, WantedRuns(contents, options),
                                         SegmentSplitter(), AsksForAll(options), out);
}

StatusOr<PlannedRead> PlanBodyRead(const Contents& contents, const BodyOptions& options,
                                   uint64_t body_size, Sink& out) {
  ASSIGN_OR_RETURN(const BodyLayout layout, BodyLayout::Of(body_size));
  Ranges runs = WantedRuns(contents, options);
  const bool reaches_end =
      AsksForAll(options) || (!runs.empty() && runs.back().end > layout.plain_size());
  if (options.stripes) runs = Compose(runs, *options.stripes);
  Ranges segments = SegmentsHolding(Clip(runs, layout.plain_size()));
  const uint64_t count = layout.segment_count();
  if (options.authenticate_all) segments = Clip({Range{}}, count);

  if (reaches_end && contents.method == DataMethod::kAead && !layout.ends_short()) {
    return MissingFinalSegment();
  }
  if (reaches_end && layout.ends_short() &&
      (contents.method == DataMethod::kAead || layout.PlainBytes({count - 1, count}).size() == 0)) {
    Extend(segments, {count - 1, count});
  }

  SegmentSplitter splitter(layout, std::move(segments));
  PlannedRead read{.body_ranges = splitter.body_ranges(),
                   .content_size = contents.SizeKeptOf(layout.plain_size())};
  read.decryptor = std::make_unique<BodyDecryptor>(contents, options, std::move(runs),
                                                   std::move(splitter), reaches_end, out);
  return read;
}

}  // namespace histone::formats::crypt4gh
