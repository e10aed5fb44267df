#ifndef HISTONE_GENOMICS_PADDER_H_
#define HISTONE_GENOMICS_PADDER_H_

#include <cstdint>
#include <deque>

#include "genomics/bgzf.h"

namespace histone::genomics {

// Queues a cut, and gives out as many bytes as it is asked for, however few the cut has. The rest
// is padding that readers skip.
//
// htsjdk stops at an empty BGZF block, so padding before the last record is a block with one byte
// of content, filled with empty deflate blocks. The padder keeps enough content in hand for that.
// A CRAM is padded with end containers. It runs short early only if its index was made up.
class Padder final : public formats::Sink {
 public:
  // The queue is at most about this long, for a file of this size.
  static uint64_t MemoryFor(uint64_t file_size);

  // Reserves MemoryFor() from `workspace` in Open().
  Padder(uint64_t file_size, formats::Workspace& workspace, formats::Sink& out)
      : file_size_(file_size), workspace_(workspace), out_(out), opened_(workspace) {}
  Status Open();

  // Takes the cut, of BGZF one block at a time. It is written twice: the first time only its start
  // is kept, and nothing goes out.
  Status Write(ByteView bytes) override;
  bool holds_all() const { return holds_all_; }
  // htsjdk cannot open a BAM whose header is followed by empty blocks alone. For such a cut, once
  // it is all held: adds a comment to the header, spread so thinly that the output has `size`
  // bytes.
  Status PadInsideBamHeader(uint64_t size, formats::Workspace& scratch);
  // Between the two. PadTo() will be given no more than `paced_size`.
  void Rewind(uint64_t paced_size);

  // Brings the output to exactly `size` bytes, unless the queue has overflowed.
  Status PadTo(uint64_t size);
  // Writes the rest, and pads to `size`, or beyond in steps of `step` if the cut has outgrown it.
  Status Finish(uint64_t size, uint64_t step);

 private:
  bool is_cram() const { return cram_version_ != 0; }
  size_t ContentOf(ByteView piece) const { return is_cram() ? piece.size() : ContentSizeOf(piece); }
  Status Queue(ByteView piece);
  // Whether enough content would be left to pad all that is still to be paced.
  bool CanSpare(size_t content) const;
  bool CanSpareNext() const;
  // Each puts more in `ready_`.
  Status TakeNext();
  Status TakeOpened(size_t size, size_t fillers);
  Status TakePadding();
  Status TakeComment();
  Status Pad(uint64_t size, formats::Sink& out) const;
  Status Send(uint64_t most);

  // Collects what is next in the output.
  struct Ready final : formats::Sink {
    Status Write(ByteView bytes) override;
    std::deque<crypto::Secret> pieces;
    size_t sent_of_first = 0;
  };

  const uint64_t file_size_;
  formats::Workspace& workspace_;
  formats::Sink& out_;
  uint8_t cram_version_ = 0;
  Inflater inflater_;
  // In the order of the output: `ready_`, the content that is left of an opened block, `queue_`.
  Ready ready_;
  Buffer opened_;
  std::deque<crypto::Secret> queue_;
  // How much output an empty piece in `queue_` still stands for, as spaces of the comment.
  uint64_t comment_size_ = 0;
  uint64_t queued_memory_ = 0;
  uint64_t reserved_memory_ = 0;
  // In `opened_` and `queue_`.
  uint64_t content_in_hand_ = 0;
  bool holds_all_ = true;
  bool rewound_ = false;
  // Of the cut: how much was kept the first time, and how much has been written this time.
  uint64_t start_size_ = 0;
  uint64_t written_ = 0;
  uint64_t paced_size_ = 0;
  uint64_t sent_ = 0;
};

}  // namespace histone::genomics

#endif  // HISTONE_GENOMICS_PADDER_H_
