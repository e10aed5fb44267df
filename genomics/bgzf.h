#ifndef HISTONE_GENOMICS_BGZF_H_
#define HISTONE_GENOMICS_BGZF_H_

#include <cstdint>
#include <optional>

#include "absl/functional/function_ref.h"
#include "formats/stream.h"
#include "genomics/buffer.h"
#include "genomics/gzip.h"

// BGZF: a series of small gzip members, called blocks, each of which states its own size.
namespace histone::genomics {

// Compressed or not.
inline constexpr size_t kMaxBlockSize = 64 * kKiB;

// A virtual offset is a block's place in the file, and a place in that block once it is inflated.
constexpr uint64_t VirtualOffset(uint64_t block, uint64_t within) { return block << 16 | within; }
constexpr uint64_t BlockOf(uint64_t offset) { return offset >> 16; }
constexpr size_t WithinBlock(uint64_t offset) { return offset & 0xffff; }

// The size of the block at the front of `bytes`, or a lower bound that exceeds `bytes`. Nothing if
// no block begins there.
std::optional<size_t> BlockSize(ByteView bytes);

// Appends the content of a whole block. Fails with kDamaged, or as the workspace does.
Status InflateBlock(Inflater& inflater, ByteView block, Buffer& out);

// How much a whole block holds, by its own account.
size_t ContentSizeOf(ByteView block);

// A block that holds `content` uncompressed, and then `fillers` empty deflate blocks.
inline constexpr size_t kStoredBlockOverhead = 31;
inline constexpr size_t kFillerSize = 5;
Status WriteStoredBlock(ByteView content, size_t fillers, formats::Sink& out);

// Empty blocks of exactly `size` bytes, which must be at least 256. The last is the end marker.
Status WriteEndBlocks(uint64_t size, formats::Sink& out);

// Regroups pieces of a file into its blocks.
class BlockSplitter {
 public:
  using Take = absl::FunctionRef<Status(uint64_t offset, ByteView block)>;

  explicit BlockSplitter(formats::Workspace& workspace) : partial_(workspace) {}

  // Pieces come in order, and may leave out only what SkipTo() has passed over. Fails with
  // kNotThisFormat where no block begins.
  Status Feed(uint64_t offset, ByteView bytes, Take take);
  // Between blocks, or from `take`: the next block begins at `offset`, which must not be before
  // next(). kNoEnd ignores all the rest.
  void SkipTo(uint64_t offset) { next_ = offset; }
  // Where the first block that has not been taken begins.
  uint64_t next() const { return next_; }

 private:
  Buffer partial_;
  uint64_t next_ = 0;
};

class BlockWriter {
 public:
  static constexpr size_t kMemory = Deflater::kMemory + 2 * kMaxBlockSize;

  explicit BlockWriter(formats::Sink& out) : out_(out) {}

  Status Compress(ByteView bytes);
  // `block` must not be empty: htsjdk takes an empty one for the end of the file.
  Status Copy(ByteView block);
  Status EndBlock();
  Status Finish();

 private:
  // Leaves room for content that does not compress.
  static constexpr size_t kContentSize = 0xff00;

  formats::Sink& out_;
  Deflater deflater_;
  crypto::Secret content_{kContentSize};
  crypto::Secret block_{kMaxBlockSize};
  size_t filled_ = 0;
};

}  // namespace histone::genomics

#endif  // HISTONE_GENOMICS_BGZF_H_
