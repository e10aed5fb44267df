#include "genomics/bgzf.h"

namespace histone::genomics {
namespace {

// An empty block, which ends a file. Every block that we write starts with its first 16 bytes.
constexpr std::array<uint8_t, 28> kEndBlock = {0x1f, 0x8b, 8,   4,   0, 0, 0,    0, 0, 0xff,
                                               6,    0,    'B', 'C', 2, 0, 0x1b, 0, 3};
constexpr size_t kGzipHeadSize = 12;
constexpr size_t kBlockHeadSize = 18;
constexpr size_t kBlockTailSize = 8;

// Puts the head and the tail around the deflated `content`, which is in its place in `block`.
void FrameBlock(ByteView content, MutableByteView block) {
  Put(Put(block, ByteView(kEndBlock).first(16)),
      LittleEndian(static_cast<uint16_t>(block.size() - 1)));
  Put(Put(block.last(kBlockTailSize), LittleEndian(Crc32(content))),
      LittleEndian(static_cast<uint32_t>(content.size())));
}

// Deflate's head for `size` bytes that are not compressed.
MutableByteView PutStoredHead(MutableByteView room, size_t size, bool is_last) {
  const auto low = static_cast<uint8_t>(size);
  const auto high = static_cast<uint8_t>(size >> 8);
  return Put(room, std::array<uint8_t, kFillerSize>{static_cast<uint8_t>(is_last), low, high,
                                                    static_cast<uint8_t>(~low),
                                                    static_cast<uint8_t>(~high)});
}

}  // namespace

std::optional<size_t> BlockSize(ByteView bytes) {
  if (bytes.size() < kGzipHeadSize) return kGzipHeadSize;
  if (!AsText(bytes).starts_with("\x1f\x8b\x08\x04")) return std::nullopt;
  const size_t head = kGzipHeadSize + ByteCursor(bytes.subspan(10)).TakeLittleEndian<uint16_t>();
  if (bytes.size() < head) return head;
  ByteCursor extra(bytes.first(head).subspan(kGzipHeadSize));
  while (extra.ok()) {
    const std::string_view name = AsText(extra.Take(2));
    const ByteView value = extra.Take(extra.TakeLittleEndian<uint16_t>());
    if (name != "BC" || value.size() != 2) continue;
    const size_t size = size_t{ByteCursor(value).TakeLittleEndian<uint16_t>()} + 1;
    if (size > head + kBlockTailSize) return size;
  }
  return std::nullopt;
}

size_t ContentSizeOf(ByteView block) {
  return ByteCursor(block.last(4)).TakeLittleEndian<uint32_t>();
}

Status WriteStoredBlock(ByteView content, size_t fillers, formats::Sink& out) {
  crypto::Secret memory(kStoredBlockOverhead + content.size() + fillers * kFillerSize);
  const MutableByteView block = memory.ExposeForWriting();
  const MutableByteView rest =
      Put(PutStoredHead(block.subspan(kBlockHeadSize), content.size(), fillers == 0), content);
  for (size_t i = 0; i < fillers; ++i) {
    PutStoredHead(rest.subspan(i * kFillerSize), 0, i + 1 == fillers);
  }
  FrameBlock(content, block);
  return out.Write(block);
}

Status WriteEndBlocks(uint64_t size, formats::Sink& out) {
  constexpr size_t kLargeFillers = 12'000;
  constexpr size_t kLargeSize = kStoredBlockOverhead + kLargeFillers * kFillerSize;
  formats::BytesSink large;
  RETURN_IF_ERROR(WriteStoredBlock({}, kLargeFillers, large));
  for (; size > kLargeSize + 256; size -= kLargeSize) RETURN_IF_ERROR(out.Write(large.bytes()));
  // Up to five end markers make the rest a multiple of a filler.
  size_t markers = 1;
  const auto rest = [&] { return size - kStoredBlockOverhead - markers * kEndBlock.size(); };
  while (rest() % kFillerSize != 0) ++markers;
  RETURN_IF_ERROR(WriteStoredBlock({}, rest() / kFillerSize, out));
  for (; markers > 0; --markers) RETURN_IF_ERROR(out.Write(kEndBlock));
  return OkStatus();
}

Status InflateBlock(Inflater& inflater, ByteView block, Buffer& out) {
  if (const size_t size = ContentSizeOf(block); size <= kMaxBlockSize) {
    ASSIGN_OR_RETURN(const MutableByteView room, out.Grow(size));
    if (inflater.InflateMember(block, room)) return OkStatus();
  }
  return Error(Reason::kDamaged, "a compressed block is damaged; restore the file from a copy");
}

Status BlockSplitter::Feed(uint64_t offset, ByteView bytes, Take take) {
  for (;;) {
    const uint64_t wanted = next_ + partial_.size();
    if (wanted >= offset + bytes.size()) return OkStatus();
    if (wanted < offset) return Error(Reason::kNotThisFormat, "a block is longer than it may be");
    const ByteView rest = bytes.subspan(wanted - offset);
    ByteView block = partial_.size() == 0 ? rest : partial_.bytes();
    std::optional<size_t> size = BlockSize(block);
    if (size && *size > block.size()) {
      RETURN_IF_ERROR(partial_.Append(rest.first(std::min(rest.size(), *size - partial_.size()))));
      block = partial_.bytes();
      size = BlockSize(block);
    }
    if (!size) return Error(Reason::kNotThisFormat, "no block begins at byte {}", next_);
    if (*size > block.size()) continue;
    partial_.Truncate(0);
    RETURN_IF_ERROR(take(std::exchange(next_, next_ + *size), block.first(*size)));
  }
}

Status BlockWriter::Compress(ByteView bytes) {
  while (!bytes.empty()) {
    const ByteView piece = TakeUpTo(bytes, kContentSize - filled_);
    Put(content_.ExposeForWriting().subspan(filled_), piece);
    filled_ += piece.size();
    if (filled_ == kContentSize) RETURN_IF_ERROR(EndBlock());
  }
  return OkStatus();
}

Status BlockWriter::Copy(ByteView block) {
  RETURN_IF_ERROR(EndBlock());
  return out_.Write(block);
}

Status BlockWriter::EndBlock() {
  if (filled_ == 0) return OkStatus();
  const ByteView content = content_.Expose().first(std::exchange(filled_, 0));
  const MutableByteView block = block_.ExposeForWriting();
  const size_t packed = deflater_.Deflate(
      content, block.subspan(kBlockHeadSize, kMaxBlockSize - kBlockHeadSize - kBlockTailSize));
  if (packed == 0) return Error(Reason::kInternal, "a block grew too much in compression");
  const size_t size = kBlockHeadSize + packed + kBlockTailSize;
  FrameBlock(content, block.first(size));
  return out_.Write(block.first(size));
}

Status BlockWriter::Finish() { return Copy(kEndBlock); }

}  // namespace histone::genomics
