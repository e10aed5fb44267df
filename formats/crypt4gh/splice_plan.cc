#include "formats/crypt4gh/splice_plan.h"

namespace histone::formats::crypt4gh {
namespace {

// Readers try every key entry on a segment.
constexpr size_t kMostKeyEntries = 16'384;

// Where `runs` lie once only `segments` are left.
Ranges Shifted(const Ranges& runs, const Ranges& segments) {
  Ranges shifted;
  auto kept = segments.begin();
  uint64_t kept_before = 0;
  for (const Range& run : runs) {
    for (; kept->end <= run.begin / kSegmentSize; ++kept) kept_before += kept->size();
    const uint64_t dropped = (kept->begin - kept_before) * kSegmentSize;
    Extend(shifted, {run.begin - dropped, run.end - dropped});
  }
  return shifted;
}

// Method 1 binds each segment to its index, so every run of `segments` needs the keys once more,
// with their sequence numbers raised by the number of segments dropped before it.
StatusOr<std::vector<DataKey>> KeysOpening(const Contents& source, const Ranges& segments) {
  if (source.method == DataMethod::kPlain) return source.keys;
  if (const size_t entries = segments.size() * source.keys.size(); entries > kMostKeyEntries) {
    return Error(Reason::kLimitExceeded,
                 "copying these ranges of a method 1 file needs {} key packets, over the limit of "
                 "{}; splice without --edges copy",
                 entries, kMostKeyEntries);
  }
  std::vector<DataKey> keys;
  uint64_t kept = 0;
  for (const Range& run : segments) {
    for (const DataKey& key : source.keys) {
      keys.push_back({key.key, key.sequence + (run.begin - kept)});
    }
    kept += run.size();
  }
  return keys;
}

// A method 1 body ends on a short segment. Under the source's key, ours would end the source too.
void AddTrailer(SplicePlan& plan) {
  const DataKey& key = plan.contents.keys.emplace_back(DataKey::Generate(DataMethod::kAead));
  plan.trailer.resize(crypto::kBoxOverhead);
  SealSegment(DataMethod::kAead, key, TotalSize(plan.segments), {}, plan.trailer);
}

}  // namespace

Status CheckSelectsContent(const Ranges& wanted, uint64_t content_size) {
  if (!Clip(wanted, content_size).empty()) return OkStatus();
  return Error(Reason::kEmptySelection,
               "the ranges select nothing: the content has {} bytes, counted from 0", content_size);
}

StatusOr<SplicePlan> PlanSplice(const Contents& source, uint64_t body_size, const Ranges& wanted) {
  ASSIGN_OR_RETURN(const BodyLayout layout, BodyLayout::Of(body_size));
  const bool aead = source.method == DataMethod::kAead;
  const Ranges unclipped = Compose(source.KeptRuns(), wanted);
  if (aead && !layout.ends_short() && !unclipped.empty() &&
      unclipped.back().end > layout.plain_size()) {
    return MissingFinalSegment();
  }
  const Ranges runs = Clip(unclipped, layout.plain_size());
  SplicePlan plan{.source = layout,
                  .source_content_size = source.SizeKeptOf(layout.plain_size()),
                  .content_size = TotalSize(runs),
                  .contents = {.method = source.method},
                  .segments = SegmentsHolding(runs)};
  RETURN_IF_ERROR(CheckSelectsContent(wanted, plan.source_content_size));
  // The source's own final segment vouches for its end; one that we sealed would vouch for any.
  if (aead && runs.back().end == layout.plain_size()) {
    plan.segments.back().end = layout.segment_count();
  }
  ASSIGN_OR_RETURN(plan.contents.keys, KeysOpening(source, plan.segments));

  uint64_t plain_size = 0;
  for (const Range& run : plan.segments) plain_size += layout.PlainBytes(run).size();
  plan.exposed_size = plain_size - plan.content_size;
  // Even if it hides nothing: only the edit list tells a part from a source that was cut short.
  if (plan.content_size < layout.plain_size()) {
    plan.contents.edit_list = EditListKeeping(Shifted(runs, plan.segments));
  }
  if (aead && plain_size == TotalSize(plan.segments) * kSegmentSize) AddTrailer(plan);
  return plan;
}

}  // namespace histone::formats::crypt4gh
