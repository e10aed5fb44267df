#include "genomics/padded_cut.h"

#include <algorithm>

#include "formats/crypt4gh/segments.h"
#include "genomics/padder.h"

namespace histone::genomics {
namespace {

constexpr uint64_t kStep = formats::crypt4gh::kSegmentSize;
// The result of a read up to this size fits the padder.
constexpr uint64_t kMostInOnePass = 4 * kMiB;
// The output follows the input at this distance, at which a CRAM's next container has always begun.
constexpr uint64_t kLag = 256 * kKiB;

// With room for blocks that grow when they are compressed again.
uint64_t PaddedSize(uint64_t read) {
  return (read + std::min<uint64_t>(read / 2, 4 * kMiB) + kStep - 1) / kStep * kStep;
}

// Counts what a cut reads. With a padder, has that answer each byte that is read after the header,
// up to `paced_size`.
class WatchedContent final : public Content, private formats::Sink {
 public:
  explicit WatchedContent(Content& content, Padder* padder = nullptr, uint64_t paced_size = 0)
      : content_(content), padder_(padder), paced_size_(paced_size) {}

  uint64_t size() const override { return content_.size(); }
  void EndHeader() override { in_records_ = true; }
  Status Read(const Ranges& ranges, formats::Sink& out) override {
    in_segments_ += TotalSize(formats::crypt4gh::SegmentsHolding(ranges)) * kStep;
    cut_ = &out;
    return content_.Read(ranges, in_records_ ? *this : out);
  }

  uint64_t in_segments() const { return in_segments_; }
  uint64_t of_records() const { return of_records_; }

 private:
  Status Write(ByteView bytes) override {
    RETURN_IF_ERROR(cut_->Write(bytes));
    of_records_ += bytes.size();
    if (padder_ == nullptr) return OkStatus();
    return padder_->PadTo(std::min(of_records_ - std::min(of_records_, kLag), paced_size_));
  }

  Content& content_;
  Padder* const padder_;
  const uint64_t paced_size_;
  formats::Sink* cut_ = nullptr;
  bool in_records_ = false;
  uint64_t in_segments_ = 0;
  uint64_t of_records_ = 0;
};

// Lets the second pass use the memory that the first has reserved and freed.
class ReusedWorkspace final : public formats::Workspace {
 public:
  explicit ReusedWorkspace(formats::Workspace& workspace) : workspace_(workspace) {}

  void FreeAll() { used_ = 0; }
  Status Reserve(uint64_t size) override {
    used_ += size;
    if (used_ <= reserved_) return OkStatus();
    RETURN_IF_ERROR(workspace_.Reserve(used_ - reserved_));
    reserved_ = used_;
    return OkStatus();
  }

 private:
  formats::Workspace& workspace_;
  uint64_t used_ = 0;
  uint64_t reserved_ = 0;
};

}  // namespace

StatusOr<CutResult> CutPadded(Content& content, ByteView index, const Selection& selection,
                              const CutOptions& options, formats::Sink& out) {
  Padder padder(content.size(), *options.workspace, out);
  RETURN_IF_ERROR(padder.Open());
  ReusedWorkspace reused(*options.workspace);
  CutOptions each_pass = options;
  each_pass.workspace = &reused;

  WatchedContent counted(content);
  ASSIGN_OR_RETURN(CutResult result, Cut(counted, index, selection, each_pass, padder));
  const uint64_t size = PaddedSize(counted.in_segments());
  if (result.format == "BAM" && result.is_header_only && padder.holds_all()) {
    reused.FreeAll();
    RETURN_IF_ERROR(padder.PadInsideBamHeader(size, reused));
  }
  if (counted.in_segments() > kMostInOnePass || !padder.holds_all()) {
    reused.FreeAll();
    padder.Rewind(counted.of_records());
    WatchedContent paced(content, &padder, counted.of_records());
    RETURN_IF_ERROR(Cut(paced, index, selection, each_pass, padder).status());
  }
  RETURN_IF_ERROR(padder.Finish(size, kStep));
  return result;
}

}  // namespace histone::genomics
