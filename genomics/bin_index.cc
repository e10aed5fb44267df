#include "genomics/bin_index.h"

namespace histone::genomics {
namespace {

constexpr uint64_t FirstBinOfLevel(uint32_t level) { return ((uint64_t{1} << 3 * level) - 1) / 7; }

// Normalize(), without a second list.
void MergeInPlace(Ranges& ranges) {
  std::ranges::sort(ranges, {}, &Range::begin);
  size_t count = 0;
  for (const Range range : ranges) {
    if (range.begin >= range.end) continue;
    if (count > 0 && range.begin <= ranges[count - 1].end) {
      ranges[count - 1].end = std::max(ranges[count - 1].end, range.end);
    } else {
      ranges[count++] = range;
    }
  }
  ranges.resize(count);
}

}  // namespace

// The records that meet a range of positions lie in the chunks of the bins that meet it. Coarse
// bins reach far to both sides, so each range also gets a floor and a ceiling in the file.
class BinIndex::ContigQuery {
 public:
  ContigQuery(const Ranges& positions, Ranges& chunks, formats::Workspace& workspace)
      : positions_(positions), chunks_(chunks), workspace_(workspace), bounds_(positions.size()) {
    chunks_.clear();
  }

  // No record that reaches `position` or beyond lies before `offset`.
  void AddFloor(uint64_t position, uint64_t offset) {
    const size_t next =
        std::ranges::lower_bound(positions_, position, {}, &Range::begin) - positions_.begin();
    if (next < bounds_.size()) bounds_[next].begin = std::max(bounds_[next].begin, offset);
  }

  Status AddChunk(Range bin, Range chunk) {
    const size_t next =
        std::ranges::upper_bound(positions_, bin.begin, {}, &Range::end) - positions_.begin();
    // The file is sorted, so a range that ends before the bin has nothing from this chunk on.
    if (next > 0) bounds_[next - 1].end = std::min(bounds_[next - 1].end, chunk.begin);
    if (next == positions_.size() || positions_[next].begin >= bin.end) return OkStatus();
    return AddPart(chunks_, chunk, workspace_);
  }

  Status Finish(Ranges& result) {
    for (size_t i = 1; i < bounds_.size(); ++i) {
      bounds_[i].begin = std::max(bounds_[i].begin, bounds_[i - 1].begin);
      const size_t back = bounds_.size() - i;
      bounds_[back - 1].end = std::min(bounds_[back - 1].end, bounds_[back].end);
    }
    MergeInPlace(bounds_);
    MergeInPlace(chunks_);
    auto bound = bounds_.begin();
    auto chunk = chunks_.begin();
    while (bound != bounds_.end() && chunk != chunks_.end()) {
      const Range both{std::max(bound->begin, chunk->begin), std::min(bound->end, chunk->end)};
      if (both.begin < both.end) RETURN_IF_ERROR(AddPart(result, both, workspace_));
      ++(bound->end < chunk->end ? bound : chunk);
    }
    return OkStatus();
  }

 private:
  const Ranges& positions_;
  Ranges& chunks_;
  formats::Workspace& workspace_;
  Ranges bounds_;  // One for each of `positions_`.
};

Status BinIndex::Open() {
  return ListContigs([](std::string_view /*name*/, int64_t /*number*/) {});
}

Status BinIndex::ListContigs(ContigVisitor visit) {
  file_.Rewind();
  file_.Skip(4);
  if (file_.kind() == IndexKind::kCsi) {
    min_shift_ = file_.TakeNumber<uint32_t>();
    depth_ = file_.TakeNumber<uint32_t>();
    if (depth_ > 10 || min_shift_ > 62 - 3 * depth_) return BrokenIndex("its bins are too wide");
    uint64_t extra = file_.TakeNumber<uint32_t>();
    if (extra > 0) {
      ASSIGN_OR_RETURN(const uint64_t used, ReadNames(visit));
      if (used > extra) return BrokenIndex("its names overrun their place");
      extra -= used;
    }
    file_.Skip(extra);
  }
  contig_count_ = file_.TakeNumber<uint32_t>();
  if (file_.kind() == IndexKind::kTbi) RETURN_IF_ERROR(ReadNames(visit).status());
  return file_.status();
}

// Returns how many bytes it read.
StatusOr<uint64_t> BinIndex::ReadNames(ContigVisitor visit) {
  constexpr uint32_t kVcfPreset = 2;
  has_names_ = true;
  const uint32_t preset = file_.TakeNumber<uint32_t>() & 0xffff;
  // Which columns to read is not taken from the index, or it could have any compared with a guess.
  file_.Skip(20);
  const uint64_t size = file_.TakeNumber<uint32_t>();
  RETURN_IF_ERROR(file_.status());
  if (preset != kVcfPreset) {
    return Error(Reason::kUnsupported,
                 "the index is for a table such as BED or GFF, which cannot be cut; for a VCF, "
                 "make one with tabix -p vcf");
  }
  uint64_t used = 0;
  for (int64_t number = 0; used < size && !file_.AtEnd(); ++number) {
    const std::string_view name = file_.TakeUntil('\0');
    used += name.size() + 1;
    visit(name, number);
  }
  RETURN_IF_ERROR(file_.status());
  if (used != size) return BrokenIndex("its names are cut short");
  return 28 + size;
}

StatusOr<Chunks> BinIndex::Query(const Wanted& wanted, formats::Workspace& workspace) {
  RETURN_IF_ERROR(Open());
  Chunks chunks;
  Ranges scratch;
  for (int64_t number = 0; number < contig_count_; ++number) {
    const auto found = wanted.positions.find(number);
    if (found == wanted.positions.end()) {
      RETURN_IF_ERROR(ReadContig(nullptr, chunks.end_of_placed));
      continue;
    }
    ContigQuery query(found->second, scratch, workspace);
    RETURN_IF_ERROR(ReadContig(&query, chunks.end_of_placed));
    RETURN_IF_ERROR(query.Finish(chunks.wanted));
  }
  if (!file_.AtEnd()) chunks.unplaced_count = file_.TakeNumber<uint64_t>();
  if (wanted.everything) chunks.wanted = {{0, chunks.end_of_placed}};
  MergeInPlace(chunks.wanted);
  return chunks;
}

Status BinIndex::ReadContig(ContigQuery* query, uint64_t& end_of_placed) {
  const bool csi = file_.kind() == IndexKind::kCsi;
  const uint64_t bin_count = FirstBinOfLevel(depth_ + 1);
  for (auto bins = file_.TakeNumber<uint32_t>(); bins > 0 && file_.ok(); --bins) {
    const uint64_t bin = file_.TakeNumber<uint32_t>();
    const uint64_t floor = csi ? file_.TakeNumber<uint64_t>() : 0;
    uint64_t count = file_.TakeNumber<uint32_t>();
    if (bin == bin_count + 1) {  // Statistics.
      file_.Skip(16 * count);
      continue;
    }
    if (bin >= bin_count) return BrokenIndex("a bin is out of range");
    const Range positions = query != nullptr ? PositionsOf(bin) : Range{};
    if (query != nullptr && csi) query->AddFloor(positions.begin, floor);
    for (; count > 0 && file_.ok(); --count) {
      const Range chunk{file_.TakeNumber<uint64_t>(), file_.TakeNumber<uint64_t>()};
      if (file_.ok() && chunk.begin > chunk.end) return BrokenIndex("a chunk runs backwards");
      end_of_placed = std::max(end_of_placed, chunk.end);
      if (query != nullptr) RETURN_IF_ERROR(query->AddChunk(positions, chunk));
    }
  }
  const uint64_t windows = csi ? 0 : file_.TakeNumber<uint32_t>();
  if (query == nullptr) {
    file_.Skip(8 * windows);
    return file_.status();
  }
  for (uint64_t window = 0; window < windows && file_.ok(); ++window) {
    query->AddFloor(window << min_shift_, file_.TakeNumber<uint64_t>());
  }
  return file_.status();
}

Range BinIndex::PositionsOf(uint64_t bin) const {
  uint32_t level = depth_;
  while (bin < FirstBinOfLevel(level)) --level;
  const uint32_t shift = min_shift_ + 3 * (depth_ - level);
  const uint64_t place = bin - FirstBinOfLevel(level);
  return {place << shift, (place + 1) << shift};
}

}  // namespace histone::genomics
