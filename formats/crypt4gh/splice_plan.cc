#include "formats/crypt4gh/splice_plan.h"

#include <algorithm>
#include <utility>

namespace histone::formats::crypt4gh {
namespace {

using Step = SplicePlan::Step;

// Readers try every key entry on a segment, and each gap in a method 1 body needs new entries.
// Past this many, a redacting splice seals everything afresh under one.
constexpr size_t kMostEntriesWhenRedacting = 64;
constexpr size_t kMostEntriesWhenCopying = 16'384;

std::vector<Step> AllAlike(const Ranges& segments, bool reseal) {
  std::vector<Step> steps;
  for (const Range& run : segments) steps.push_back({run, reseal});
  return steps;
}

// Copies the segments that lie wholly inside a run, and reseals the rest.
std::vector<Step> RedactingSteps(const Ranges& runs, const Ranges& segments,
                                 const BodyLayout& layout) {
  Ranges whole;
  for (const Range& run : runs) {
    const uint64_t end =
        run.end == layout.plain_size() ? layout.segment_count() : run.end / kSegmentSize;
    Extend(whole, {(run.begin + kSegmentSize - 1) / kSegmentSize, end});
  }
  std::vector<Step> steps;
  const auto add = [&](Range indexes, bool reseal) {
    if (indexes.begin < indexes.end) steps.push_back({indexes, reseal});
  };
  auto copied = whole.begin();
  for (const Range& kept : segments) {
    uint64_t next = kept.begin;
    for (; copied != whole.end() && copied->begin < kept.end; ++copied) {
      add({next, copied->begin}, true);
      add({copied->begin, std::min(copied->end, kept.end)}, false);
      next = copied->end;
    }
    add({next, kept.end}, true);
  }
  return steps;
}

// How many segments have been dropped before each copied step, without repeats.
std::vector<uint64_t> ShiftsOfCopies(const std::vector<Step>& steps) {
  std::vector<uint64_t> shifts;
  uint64_t new_index = 0;
  for (const Step& step : steps) {
    const uint64_t shift = step.segments.begin - new_index;
    if (!step.reseal && (shifts.empty() || shifts.back() != shift)) shifts.push_back(shift);
    new_index += step.segments.size();
  }
  return shifts;
}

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

bool HasOnePlainKey(const Contents& contents) {
  return contents.method == DataMethod::kPlain && contents.keys.size() == 1;
}

// What is sealed anew gets a key of its own, except in the common case of one method 0 key, where
// a second would be lost by tools that keep only the first. With several keys, one of them may
// have been planted by the caller; under method 1, a segment sealed with the old key would also
// fit into the old file.
void ChooseKeys(const Contents& source, bool needs_trailer, SplicePlan& plan) {
  std::vector<uint64_t> shifts = ShiftsOfCopies(plan.steps);
  if (source.method == DataMethod::kPlain && !shifts.empty()) shifts.assign(1, 0);
  for (const uint64_t shift : shifts) {
    for (const DataKey& key : source.keys) {
      plan.contents.keys.push_back({key.key, key.sequence + shift});
    }
  }
  if (HasOnePlainKey(plan.contents)) {
    plan.reseal_key = plan.contents.keys.front();
  } else if (needs_trailer || std::ranges::any_of(plan.steps, &Step::reseal)) {
    plan.contents.keys.push_back(plan.reseal_key);
  }
}

}  // namespace

StatusOr<SplicePlan> PlanSplice(const Contents& source, uint64_t body_size, const Ranges& wanted,
                                SpliceMode mode) {
  ASSIGN_OR_RETURN(const BodyLayout layout, BodyLayout::Of(body_size));
  const bool aead = source.method == DataMethod::kAead;
  const Ranges unclipped = Compose(source.KeptRuns(), wanted);
  if (aead && !layout.ends_short() && !unclipped.empty() &&
      unclipped.back().end > layout.plain_size()) {
    return MissingFinalSegment();
  }
  SplicePlan plan{.source = layout,
                  .source_content_size = source.SizeKeptOf(layout.plain_size()),
                  .runs = Clip(unclipped, layout.plain_size()),
                  .contents = {.method = source.method},
                  .reseal_key = DataKey::Generate(source.method)};
  if (plan.runs.empty()) {
    return Error(Reason::kEmptySelection,
                 "the ranges select nothing: the content has {} bytes, counted from 0",
                 plan.source_content_size);
  }
  if (mode == SpliceMode::kRekey) {
    plan.contents.keys = {plan.reseal_key};
    return plan;
  }

  Ranges segments = SegmentsHolding(plan.runs);
  // The source's own final segment vouches for its end; one that we sealed would vouch for any.
  if (aead && plan.runs.back().end == layout.plain_size()) {
    segments.back().end = layout.segment_count();
  }
  plan.steps = mode == SpliceMode::kCopy ? AllAlike(segments, false)
                                         : RedactingSteps(plan.runs, segments, layout);
  const size_t entries = aead ? ShiftsOfCopies(plan.steps).size() * source.keys.size() : 0;
  const bool would_share_key =
      HasOnePlainKey(source) && std::ranges::any_of(plan.steps, &Step::reseal);
  if ((mode != SpliceMode::kCopy && entries > kMostEntriesWhenRedacting) ||
      (mode == SpliceMode::kRedactApart && would_share_key)) {
    plan.steps = AllAlike(segments, true);
  } else if (entries > kMostEntriesWhenCopying) {
    return Error(Reason::kLimitExceeded,
                 "copying these ranges of a method 1 file needs {} key packets, over the limit of "
                 "{}; use --edges redact or --rekey",
                 entries, kMostEntriesWhenCopying);
  }

  uint64_t plain_size = 0;
  for (const Range& run : segments) plain_size += layout.PlainBytes(run).size();
  const uint64_t extra = plain_size - TotalSize(plan.runs);
  if (extra > 0) plan.contents.edit_list = EditListKeeping(Shifted(plan.runs, segments));
  if (mode == SpliceMode::kCopy) plan.exposed_size = extra;

  const bool needs_trailer = aead && plain_size == TotalSize(segments) * kSegmentSize;
  ChooseKeys(source, needs_trailer, plan);
  if (needs_trailer) {
    BytesSink trailer;
    RETURN_IF_ERROR(SealSegment(source.method, plan.reseal_key, TotalSize(segments), {}, trailer));
    plan.trailer = trailer.bytes();
  }
  return plan;
}

}  // namespace histone::formats::crypt4gh
