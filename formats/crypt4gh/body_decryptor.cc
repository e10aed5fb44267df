#include "formats/crypt4gh/body_decryptor.h"

#include <utility>

#include "formats/crypt4gh/body_check.h"
#include "formats/crypt4gh/segments.h"

namespace histone::formats::crypt4gh {
namespace {

Ranges WantedRuns(const Contents& contents, const BodyOptions& options) {
  return options.ranges ? Compose(contents.KeptRuns(), *options.ranges) : contents.KeptRuns();
}

bool AsksForAll(const BodyOptions& options) { return !options.ranges || options.authenticate_all; }

BodyRecord RecordOf(const BodyOptions& options) {
  return options.record != nullptr ? *options.record : BodyRecord();
}

// Shows a check the content on its way out.
class CheckedContent final : public Sink {
 public:
  CheckedContent(BodyCheck& check, Sink& out) : check_(check), out_(out) {}

  Status Write(ByteView bytes) override {
    check_.NoteContent(std::exchange(size_, size_ + bytes.size()), bytes);
    return out_.Write(bytes);
  }

 private:
  BodyCheck& check_;
  Sink& out_;
  uint64_t size_ = 0;
};

class BodyDecryptor final : public Decryptor {
 public:
  // Without `body_size`, all of the body comes.
  BodyDecryptor(const Contents& contents, const BodyOptions& options, Ranges runs,
                SegmentSplitter splitter, std::optional<uint64_t> body_size, bool reads_to_end,
                Sink& out)
      : contents_(contents),
        opener_(contents, options.header_size),
        splitter_(std::move(splitter)),
        check_(RecordOf(options)),
        checked_content_(check_, out),
        filter_(std::move(runs), check_.record().digests_content() ? checked_content_ : out),
        on_segment_(options.on_segment),
        body_size_(body_size),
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
    if (marks_its_end_ && !saw_end_ && must_see_end()) return MissingFinalSegment();
    ASSIGN_OR_RETURN(const auto layout, BodyLayout::Of(body_size_.value_or(end_of_taken_)));
    return check_.Finish(body_size_.value_or(end_of_taken_),
                         contents_.SizeKeptOf(layout.plain_size()));
  }

  // A registered body is read on, since a segment that it lacks would have moved the ranges.
  bool satisfied() const override { return !must_see_end() && check_.record().empty(); }
  uint64_t hidden_size() const override { return filter_.position() - filter_.passed_size(); }

  // A read that stopped early knows only where an edit list ends.
  std::optional<uint64_t> content_size() const override {
    return filter_.satisfied() ? contents_.MostKept() : contents_.SizeKeptOf(filter_.position());
  }

 private:
  bool must_see_end() const { return reads_to_end_ || !filter_.satisfied(); }

  Status Take(uint64_t index, ByteView sealed) {
    check_.Note(index * kSealedSegmentSize, sealed);
    if (on_segment_) on_segment_(index * kSealedSegmentSize, sealed);
    end_of_taken_ = index * kSealedSegmentSize + sealed.size();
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
  BodyCheck check_;
  CheckedContent checked_content_;
  RangeFilter filter_;
  const std::function<void(uint64_t, ByteView)> on_segment_;
  const std::optional<uint64_t> body_size_;
  uint64_t end_of_taken_ = 0;
  const bool marks_its_end_;
  const bool authenticate_all_;
  const bool reads_to_end_;
  bool saw_end_ = false;
};

}  // namespace

std::unique_ptr<Decryptor> NewBodyDecryptor(const Contents& contents, const BodyOptions& options,
                                            Sink& out) {
  return std::make_unique<BodyDecryptor>(contents, options, WantedRuns(contents, options),
                                         SegmentSplitter(), std::nullopt, AsksForAll(options), out);
}

StatusOr<PlannedRead> PlanBodyRead(const Contents& contents, const BodyOptions& options,
                                   uint64_t body_size, Sink& out) {
  const BodyRecord record = RecordOf(options);
  RETURN_IF_ERROR(CheckBodySize(record, body_size));
  ASSIGN_OR_RETURN(const BodyLayout layout, BodyLayout::Of(body_size));
  const uint64_t content_size = contents.SizeKeptOf(layout.plain_size());
  Ranges runs = WantedRuns(contents, options);
  const bool reaches_end =
      AsksForAll(options) || (!runs.empty() && runs.back().end > layout.plain_size());
  if (options.stripes) runs = Compose(runs, *options.stripes);
  Ranges segments = SegmentsHolding(Clip(runs, layout.plain_size()));
  const uint64_t count = layout.segment_count();
  const bool is_whole = TotalSize(Clip(runs, layout.plain_size())) == content_size;
  if (options.authenticate_all || (is_whole && record.digests_body())) {
    segments = Clip({Range{}}, count);
  }

  if (reaches_end && contents.method == DataMethod::kAead && !layout.ends_short()) {
    return MissingFinalSegment();
  }
  if (reaches_end && layout.ends_short() &&
      (contents.method == DataMethod::kAead || layout.PlainBytes({count - 1, count}).size() == 0)) {
    Extend(segments, {count - 1, count});
  }

  SegmentSplitter splitter(layout, std::move(segments));
  PlannedRead read{.body_ranges = splitter.body_ranges(), .content_size = content_size};
  read.decryptor = std::make_unique<BodyDecryptor>(
      contents, options, std::move(runs), std::move(splitter), body_size, reaches_end, out);
  return read;
}

}  // namespace histone::formats::crypt4gh
