#include "formats/crypt4gh/splicer.h"

#include <algorithm>
#include <utility>

namespace histone::formats::crypt4gh {
namespace {

class SegmentCopier final : public Stream {
 public:
  SegmentCopier(const Contents& source, const SplicePlan& plan, CopyFromBody copy, Sink& out)
      : plan_(plan),
        copy_(std::move(copy)),
        out_(out),
        opener_(source),
        seen_(copy_ ? Ranges{{plan.segments.front().begin, plan.segments.front().begin + 1}}
                    : plan.segments),
        splitter_(plan.source, seen_) {}

  const Ranges& body_ranges() const { return splitter_.body_ranges(); }

  Status Write(ByteView bytes) override {
    return splitter_.Feed(bytes, std::bind_front(&SegmentCopier::Take, this));
  }

  Status Finish() override {
    RETURN_IF_ERROR(splitter_.Finish(std::bind_front(&SegmentCopier::Take, this)));
    for (const Range& run : plan_.segments) {
      const uint64_t unseen = std::max(run.begin, seen_.back().end);
      if (unseen < run.end) RETURN_IF_ERROR(copy_(plan_.source.BodyBytes({unseen, run.end})));
    }
    return out_.Write(plan_.trailer);
  }

 private:
  Status Take(uint64_t index, ByteView sealed) {
    RETURN_IF_ERROR(opener_.Open(
        index, sealed, plain_.ExposeForWriting().first(sealed.size() - crypto::kBoxOverhead)));
    return out_.Write(sealed);
  }

  const SplicePlan& plan_;
  const CopyFromBody copy_;
  Sink& out_;
  SegmentOpener opener_;
  const Ranges seen_;
  SegmentSplitter splitter_;
  crypto::Secret plain_{kSegmentSize};
};

}  // namespace

Splicer NewSplicer(const Contents& source, const SplicePlan& plan, CopyFromBody copy, Sink& out) {
  auto copier = std::make_unique<SegmentCopier>(source, plan, std::move(copy), out);
  return Splicer{copier->body_ranges(), std::move(copier)};
}

}  // namespace histone::formats::crypt4gh
