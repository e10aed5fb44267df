#ifndef HISTONE_GENOMICS_SIEVE_H_
#define HISTONE_GENOMICS_SIEVE_H_

#include <cstdint>
#include <span>

#include "genomics/bin_index.h"
#include "genomics/job.h"
#include "genomics/records.h"
#include "genomics/window.h"

namespace histone::genomics {

// Walks an index's chunks record by record, and keeps the wanted records. Then it looks at the
// tail, which follows the last record that the index knows and may hold only unplaced reads: this
// is what finds the index of another file even when it offers no chunk.
//
// Whether it fails never depends on a record's position, which would let a made-up index find it.
class Sieve {
 public:
  // `header_end` is a virtual offset. The arguments must outlive the sieve.
  Sieve(Job& job, Records& records, Window& window, const Wanted& wanted, const Chunks& chunks,
        uint64_t header_end);

  // What must be fed to it. `header_read` is as far as Job::ReadHeader() went.
  Ranges Plan(uint64_t header_read) const;
  Status Feed(uint64_t offset, ByteView bytes);
  Status Finish();
  bool kept_any() const { return kept_any_; }

 private:
  // The virtual offsets of the chunk that is next or under way, or of the tail after the last.
  Range Current() const;
  Status TakeBlock(uint64_t offset, ByteView block);
  Status Enter(uint64_t position, uint64_t block_begin);
  Status Leave(uint64_t position);
  Status SkipToCurrent();
  // Takes the whole records before `limit`.
  Status Sift(uint64_t limit);
  Status Judge(ByteView record);
  Status SiftTail();
  void EndEarly();
  Status JudgeLastLine();

  Job& job_;
  Records& records_;
  Window& window_;
  const Wanted& wanted_;
  const Chunks& chunks_;
  const uint64_t header_end_;
  const bool is_text_;
  const bool wants_tail_;
  BlockSplitter splitter_;
  std::span<const Range> rest_;
  bool inside_ = false;
  bool doubtful_ = false;
  bool finished_ = false;
  bool kept_any_ = false;
  bool ends_with_marker_ = false;
  // An empty block so large that only CutPadded() writes it, after the last record.
  bool ends_with_padding_ = false;
  uint64_t unplaced_count_ = 0;
  // Positions in the window.
  uint64_t cursor_ = 0;
  uint64_t tail_begin_ = 0;
};

}  // namespace histone::genomics

#endif  // HISTONE_GENOMICS_SIEVE_H_
