#include <charconv>

#include "base/text.h"
#include "genomics/cram.h"
#include "genomics/index_file.h"
#include "genomics/records.h"

namespace histone::genomics {
namespace {

struct CraiRow {
  int64_t contig = 0;
  Range positions;
  uint64_t container = 0;
};

std::optional<CraiRow> ParseCraiRow(std::string_view line) {
  std::array<int64_t, 6> fields{};
  for (int64_t& field : fields) {
    const std::string_view text = TakeField(line, '\t');
    const auto [end, error] = std::from_chars(text.begin(), text.end(), field);
    if (error != std::errc() || end != text.end() || field < INT32_MIN || field >> 60 > 0) {
      return std::nullopt;
    }
  }
  const auto [contig, start, span, container, slice, slice_size] = fields;
  if (!line.empty() || contig < kSeveralContigs || container <= 0 || slice <= 0 ||
      slice_size <= 0) {
    return std::nullopt;
  }
  return CraiRow{contig, PositionsFrom(start - 1, start - 1 + span),
                 static_cast<uint64_t>(container)};
}

bool WantsContig(const Wanted& wanted, int64_t contig) {
  return wanted.everything || contig == kSeveralContigs ||
         (contig == kUnplaced ? wanted.unplaced : wanted.positions.contains(contig));
}

// Where containers lie by the index: each ends where the next begins, and the last with the file.
struct Places {
  Ranges wanted;  // They may touch.
  uint64_t first = kNoEnd;
  uint64_t last = 0;
  int64_t last_contig = kUnplaced;
};

StatusOr<Places> QueryCrai(IndexFile& index, const Wanted& wanted, Job& job) {
  Places places;
  // A container's offset, and for now as its end, whether it is wanted.
  Ranges& list = places.wanted;
  while (!index.AtEnd()) {
    const std::string_view line = Trim(index.TakeUntil('\n'));
    if (line.empty()) continue;
    const std::optional<CraiRow> row = ParseCraiRow(line);
    if (!row) return BrokenIndex("a row is not six numbers");
    if (list.empty() || list.back().begin != row->container) {
      RETURN_IF_ERROR(AddPart(list, {row->container, 0}, job));
    }
    if (WantsContig(wanted, row->contig) &&
        (wanted.everything || row->contig < 0 ||
         Overlaps(wanted.positions.at(row->contig), row->positions))) {
      list.back().end = 1;
    }
    places.first = std::min(places.first, row->container);
    places.last = std::max(places.last, row->container);
    places.last_contig = std::max(places.last_contig, row->contig);
  }
  RETURN_IF_ERROR(index.status());
  std::ranges::sort(list, {}, [](const Range& each) { return std::pair(each.begin, each.end); });
  for (size_t i = 0; i < list.size(); ++i) {
    const uint64_t next = i + 1 < list.size() ? list[i + 1].begin : job.file_size();
    list[i].end = list[i].end == 0 ? list[i].begin : next;
  }
  std::erase_if(list, [](const Range& place) { return place.begin >= place.end; });
  return places;
}

Status EndsElsewhere() {
  return WrongIndex("a container ends elsewhere than it says, or the file has been cut short");
}

// What lies where the index lists nothing: after the header, or after a container.
class Gap {
 public:
  Gap(Job& job, const CramHeader& header) : job_(job), header_(header), start_(job) {}

  void MoveTo(Range place) {
    place_ = place;
    start_.Truncate(0);
  }

  // Either takes its bytes as they pass, or reads them.
  Status Take(ByteView bytes) { return start_.Append(TakeUpTo(bytes, kMostSize - start_.size())); }
  Status Read() {
    if (IsShort()) return OkStatus();
    return job_.Read({{place_.begin, place_.begin + std::min(place_.size(), kMostSize)}},
                     [&](uint64_t /*offset*/, ByteView bytes) { return Take(bytes); });
  }

  // Containers without reads may lie anywhere, and the padding of an earlier cut at the end.
  bool HoldsNoReads() const {
    return IsShort() ||
           (start_.size() == place_.size() && header_.AreEmptyContainers(start_.bytes())) ||
           (place_.end == job_.file_size() && header_.BeginsPadding(start_.bytes()));
  }

 private:
  // A container without reads has a few hundred bytes.
  static constexpr uint64_t kMostSize = 16 * kKiB;

  // It has room only for end markers.
  bool IsShort() const { return place_.size() <= 2 * header_.EndMarker().size(); }

  Job& job_;
  const CramHeader& header_;
  Range place_{0, 0};
  Buffer start_;
};

// Whether no reads lie between the header and `first`.
StatusOr<bool> BeginsAt(uint64_t first, const CramHeader& header, Job& job) {
  if (first < header.bytes().size()) return false;
  Gap gap(job, header);
  gap.MoveTo({header.bytes().size(), first});
  RETURN_IF_ERROR(gap.Read());
  return gap.HoldsNoReads();
}

// Checks each wanted container against its place, and copies it. The last container is checked
// in any case: this is what finds the index of another file even when it offers none.
class ContainerCopier {
 public:
  ContainerCopier(Job& job, const CramHeader& header, const Wanted& wanted, const Places& places)
      : job_(job),
        header_(header),
        wanted_(wanted),
        rest_(places.wanted),
        last_{places.last, job.file_size()},
        head_(job),
        gap_(job, header) {}

  Ranges Plan() const {
    Ranges plan;
    for (const Range& place : rest_) Extend(plan, place);
    Extend(plan, {last_.begin, last_.begin + HeadSize(last_)});
    return plan;
  }

  Status Feed(uint64_t offset, ByteView bytes) {
    while (!bytes.empty()) {
      const Range place = rest_.empty() ? last_ : rest_.front();
      const uint64_t done = offset - place.begin;
      const bool in_head = done < HeadSize(place);
      const ByteView piece = TakeUpTo(bytes, (in_head ? HeadSize(place) : place.size()) - done);
      if (in_head) {
        RETURN_IF_ERROR(head_.Append(piece));
        if (head_.size() == HeadSize(place)) RETURN_IF_ERROR(Begin(place));
      } else {
        RETURN_IF_ERROR(Copy(piece));
      }
      offset += piece.size();
      if (offset != place.end || rest_.empty()) continue;
      if (!gap_.HoldsNoReads()) return EndsElsewhere();
      rest_ = rest_.subspan(1);
    }
    return OkStatus();
  }

  // After the plan, which has only the head of a last container that is not wanted.
  Status CheckEnd() {
    if (gap_.HoldsNoReads()) return OkStatus();
    RETURN_IF_ERROR(gap_.Read());
    return gap_.HoldsNoReads() ? OkStatus() : job_.Conceal(EndsElsewhere());
  }

 private:
  static uint64_t HeadSize(Range place) { return std::min(place.size(), kMaxContainerHeadSize); }

  Status Begin(Range place) {
    const std::optional<Container> container = header_.ParseContainer(head_.bytes());
    if (!container) return WrongIndex("it points to where no container begins");
    if (container->size > place.size()) return EndsElsewhere();
    gap_.MoveTo({place.begin + container->size, place.end});
    if (rest_.empty()) return OkStatus();
    if (!WantsContig(wanted_, container->contig)) return WrongIndex("it points to another contig");
    // An index that claims too much is not refused, since that would tell where the reads lie.
    is_wanted_ = wanted_.everything || container->contig < 0 ||
                 Overlaps(wanted_.positions.at(container->contig), container->positions);
    left_ = container->size;
    RETURN_IF_ERROR(Copy(head_.bytes()));
    head_.Truncate(0);
    return OkStatus();
  }

  Status Copy(ByteView bytes) {
    const ByteView own = TakeUpTo(bytes, left_);
    left_ -= own.size();
    RETURN_IF_ERROR(gap_.Take(bytes));
    return is_wanted_ ? job_.Write(own) : OkStatus();
  }

  Job& job_;
  const CramHeader& header_;
  const Wanted& wanted_;
  std::span<const Range> rest_;
  const Range last_;
  Buffer head_;
  // These three are of the container that was begun last.
  bool is_wanted_ = false;
  uint64_t left_ = 0;
  Gap gap_;
};

}  // namespace

StatusOr<CutResult> CutCram(Job& job, IndexFile& index, const Selection& selection) {
  CramHeader header(job);
  RETURN_IF_ERROR(header.Read());
  int64_t contig_count = 0;
  header.ListContigs([&](std::string_view, int64_t) { ++contig_count; });
  const auto contigs = [&](ContigVisitor visit) {
    header.ListContigs(visit);
    return OkStatus();
  };
  ASSIGN_OR_RETURN(const Wanted wanted, Resolve(selection, contigs, job.may_read_content()));
  ASSIGN_OR_RETURN(const Places places, QueryCrai(index, wanted, job));
  if (places.last >= job.file_size()) {
    return job.Conceal(WrongIndex("it points past the end of the file, which may be cut short"));
  }
  if (!job.accepts_whole_containers()) {
    return Error(Reason::kInvalidArgument,
                 "a CRAM file is cut into whole containers, which hold thousands of reads outside "
                 "the regions; accept that with --whole-containers (whole_containers in the API), "
                 "or keep the reads as BAM, which is cut to the read");
  }

  ASSIGN_OR_RETURN(const bool begins_there,
                   BeginsAt(std::min(places.first, job.file_size()), header, job));
  ContainerCopier copier(job, header, wanted, places);
  Status fit;
  if (places.last_contig >= contig_count) {
    fit = WrongIndex("it has more contigs than the file");
  } else if (!begins_there) {
    fit = WrongIndex("it does not begin with the file's first container");
  } else {
    RETURN_IF_ERROR(job.Write(header.bytes()));
  }
  if (places.first != kNoEnd) {
    RETURN_IF_ERROR(job.Read(copier.Plan(), [&](uint64_t offset, ByteView bytes) {
      return fit.ok() ? copier.Feed(offset, bytes) : fit;
    }));
  }
  RETURN_IF_ERROR(job.Conceal(fit));
  RETURN_IF_ERROR(copier.CheckEnd());
  RETURN_IF_ERROR(job.Write(header.EndMarker()));
  return CutResult{.format = "CRAM", .whole_containers = true, .warnings = wanted.warnings};
}

}  // namespace histone::genomics
