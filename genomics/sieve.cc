#include "genomics/sieve.h"

namespace histone::genomics {
namespace {

// Holds the fixed fields and the name of a read that begins in the first block.
constexpr uint64_t kTailSample = 2 * kMaxBlockSize + kKiB;

Status NoRecordThere() { return WrongIndex("it points to where no record begins or ends"); }
Status UnknownRecords() { return WrongIndex("the file goes on after the last record it knows"); }

}  // namespace

Sieve::Sieve(Job& job, Records& records, Window& window, const Wanted& wanted, const Chunks& chunks,
             uint64_t header_end)
    : job_(job),
      records_(records),
      window_(window),
      wanted_(wanted),
      chunks_(chunks),
      header_end_(header_end),
      is_text_(records.format() == "VCF"),
      wants_tail_(wanted.unplaced && records.format() == "BAM"),
      splitter_(job),
      rest_(chunks.wanted) {
  splitter_.SkipTo(BlockOf(Current().begin));
}

Ranges Sieve::Plan(uint64_t header_read) const {
  Ranges plan;
  for (const Range& chunk : chunks_.wanted) {
    // Asking where the last block ends would take a round trip, and tell its size.
    const uint64_t last_block = WithinBlock(chunk.end) == 0 ? 0 : kMaxBlockSize;
    Extend(plan, {BlockOf(chunk.begin), BlockOf(chunk.end) + last_block});
  }
  const uint64_t tail = BlockOf(chunks_.end_of_placed);
  const uint64_t latest_tail = chunks_.end_of_placed == 0 ? header_read : tail;
  Extend(plan, {tail, wants_tail_ ? kNoEnd : latest_tail + kTailSample});
  return Clip(plan, job_.file_size());
}

Range Sieve::Current() const {
  const Range chunk = rest_.empty() ? Range{chunks_.end_of_placed, kNoEnd} : rest_.front();
  return {std::max(chunk.begin, header_end_), chunk.end};
}

Status Sieve::Feed(uint64_t offset, ByteView bytes) {
  const Status status = splitter_.Feed(
      offset, bytes, [&](uint64_t at, ByteView block) { return TakeBlock(at, block); });
  if (!HasReason(status, Reason::kNotThisFormat)) return status;
  if (!inside_) return WrongIndex("it points to where no block begins");
  return Error(Reason::kDamaged, "the file is damaged: {}", MessageOf(status));
}

Status Sieve::TakeBlock(uint64_t offset, ByteView block) {
  const uint64_t begin = window_.end();
  RETURN_IF_ERROR(window_.Add(block));
  ends_with_marker_ = window_.end() == begin;
  ends_with_padding_ = ends_with_marker_ && block.size() > kKiB;
  const uint64_t next_block = VirtualOffset(offset + block.size(), 0);
  while (inside_ || BlockOf(Current().begin) == offset) {
    const Range chunk = Current();
    if (!inside_) RETURN_IF_ERROR(Enter(begin + WithinBlock(chunk.begin), begin));
    if (rest_.empty()) return SiftTail();
    if (chunk.end > next_block) {
      RETURN_IF_ERROR(Sift(window_.end()));
      return window_.Release(cursor_);
    }
    if (chunk.end != next_block && BlockOf(chunk.end) != offset) return NoRecordThere();
    RETURN_IF_ERROR(
        Leave(chunk.end == next_block ? window_.end() : begin + WithinBlock(chunk.end)));
  }
  RETURN_IF_ERROR(window_.Release(window_.end()));
  return SkipToCurrent();
}

Status Sieve::SkipToCurrent() {
  const uint64_t block = BlockOf(Current().begin);
  if (block < splitter_.next()) return NoRecordThere();
  splitter_.SkipTo(block);
  return OkStatus();
}

Status Sieve::Enter(uint64_t position, uint64_t block_begin) {
  if (position > window_.end()) return NoRecordThere();
  inside_ = true;
  cursor_ = tail_begin_ = position;
  doubtful_ = Current().begin != header_end_;
  if (is_text_ && position > block_begin && !rest_.empty()) {
    if (window_.From(position - 1).front() != '\n') return NoRecordThere();
    doubtful_ = false;
  }
  return OkStatus();
}

Status Sieve::Leave(uint64_t position) {
  if (position < cursor_ || position > window_.end()) return NoRecordThere();
  RETURN_IF_ERROR(Sift(position));
  const bool tail_follows = rest_.front().end == chunks_.end_of_placed;
  rest_ = rest_.subspan(1);
  // A VCF's last line may lack its end. It waits until the tail has proved to be empty.
  if (cursor_ != position && !(is_text_ && tail_follows)) return NoRecordThere();
  inside_ = tail_follows;
  tail_begin_ = position;
  return OkStatus();
}

Status Sieve::Sift(uint64_t limit) {
  while (cursor_ < limit) {
    const ByteView bytes = window_.From(cursor_).first(limit - cursor_);
    const std::optional<size_t> size = records_.Measure(bytes, doubtful_);
    if (!size) {
      if (doubtful_) return NoRecordThere();
      return Error(Reason::kMalformed, "a record of the {} is damaged", records_.format());
    }
    if ((*size == 0 ? bytes.size() : *size) > job_.limits().max_record_size) {
      return job_.TooLong("the size of a record");
    }
    if (*size == 0) break;
    doubtful_ = false;
    if (*size > bytes.size()) break;
    RETURN_IF_ERROR(Judge(bytes.first(*size)));
  }
  return OkStatus();
}

Status Sieve::Judge(ByteView record) {
  const std::optional<Locus> locus = records_.Locate(record);
  if (!locus) return Error(Reason::kMalformed, "a line of the VCF lacks CHROM, POS or REF");
  const Range place{cursor_, cursor_ + record.size()};
  cursor_ = place.end;
  if (rest_.empty() && !is_text_) {
    if (locus->contig != kUnplaced) return UnknownRecords();
    ++unplaced_count_;
  } else if (!wanted_.everything) {
    int64_t contig = locus->contig;
    if (is_text_) {
      if (locus->contig_name.empty()) return OkStatus();
      const auto number = wanted_.numbers.find(locus->contig_name);
      if (number != wanted_.numbers.end()) contig = number->second;
    }
    const auto positions = wanted_.positions.find(contig);
    if (positions == wanted_.positions.end()) return WrongIndex("it points to another contig");
    if (!Overlaps(positions->second, locus->positions)) return OkStatus();
  }
  window_.Keep(place);
  kept_any_ = true;
  return OkStatus();
}

Status Sieve::SiftTail() {
  if (wants_tail_) {
    RETURN_IF_ERROR(Sift(window_.end()));
    return window_.Release(cursor_);
  }
  if (window_.end() == tail_begin_) {
    if (ends_with_padding_) EndEarly();
    return OkStatus();
  }
  if (records_.format() != "BAM") return UnknownRecords();
  const ByteView start = window_.From(tail_begin_);
  const std::optional<size_t> size = records_.Measure(start, doubtful_);
  if (!size) return NoRecordThere();
  if (*size == 0) return OkStatus();
  if (!records_.IsUnplaced(start)) return UnknownRecords();
  EndEarly();
  return OkStatus();
}

void Sieve::EndEarly() {
  finished_ = true;
  splitter_.SkipTo(kNoEnd);
}

// It has no line end, without which Measure() would not check it.
Status Sieve::JudgeLastLine() {
  const ByteView line = window_.From(cursor_);
  if (doubtful_) {
    Buffer ended(job_);
    RETURN_IF_ERROR(ended.Append(line));
    RETURN_IF_ERROR(ended.Append(AsBytes("\n")));
    if (!records_.Measure(ended.bytes(), true)) return NoRecordThere();
  }
  return Judge(line);
}

Status Sieve::Finish() {
  if (!finished_) {
    const bool in_tail =
        rest_.empty() && (inside_ || Current().begin == VirtualOffset(job_.file_size(), 0));
    if (!in_tail || splitter_.next() != job_.file_size()) {
      return WrongIndex("the file ends elsewhere than it says, or has been cut short");
    }
    if (inside_ && cursor_ < window_.end()) {
      if (!is_text_) return Error(Reason::kCutShort, "the file ends in the middle of a record");
      RETURN_IF_ERROR(JudgeLastLine());
    }
    // No chunk covers these reads, and the result gets an end marker that would hide their loss.
    if (wants_tail_ && !ends_with_marker_ && chunks_.unplaced_count != unplaced_count_) {
      return Error(Reason::kCutShort, "the file ends before its last unplaced read; copy it again");
    }
  }
  return window_.Release(window_.end());
}

}  // namespace histone::genomics
