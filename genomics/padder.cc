#include "genomics/padder.h"

#include <algorithm>
#include <utility>

#include "genomics/cram.h"
#include "genomics/records.h"

namespace histone::genomics {
namespace {

constexpr uint64_t kStartMemory = 6 * kMiB;
// What the queue spends on a piece besides its bytes.
constexpr uint64_t kPieceOverhead = 64;
constexpr size_t kFillersInPadding = 13'000;
constexpr size_t kMostStored = 0xff00;
constexpr uint64_t kLeastPadding = 256;

// Each block of padding takes one byte.
uint64_t ContentToPad(uint64_t size) { return size / (kFillersInPadding * kFillerSize) + 2; }

// A comment's spaces go one to a block. The last block has up to five, to make any size exactly.
constexpr uint64_t kPaddingSize = kStoredBlockOverhead + 1 + kFillersInPadding * kFillerSize;
uint64_t FullBlocksIn(uint64_t size) { return (size - kLeastPadding) / kPaddingSize; }
size_t SpacesInLast(uint64_t size) { return 1 + (size - kStoredBlockOverhead - 1) % kFillerSize; }

uint64_t SizeOfAll(const std::deque<crypto::Secret>& pieces) {
  uint64_t size = 0;
  for (const crypto::Secret& piece : pieces) size += piece.size();
  return size;
}

}  // namespace

uint64_t Padder::MemoryFor(uint64_t file_size) {
  return std::min(kStartMemory + 2 * kMiB + 2 * ContentToPad(file_size),
                  2 * file_size + 2 * kMaxBlockSize);
}

Status Padder::Open() {
  reserved_memory_ = MemoryFor(file_size_);
  return workspace_.Reserve(reserved_memory_);
}

Status Padder::Write(ByteView bytes) {
  if (bytes.empty()) return OkStatus();
  const uint64_t begin = std::exchange(written_, written_ + bytes.size());
  if (!rewound_) {
    if (begin == 0 && AsText(bytes).starts_with("CRAM")) cram_version_ = bytes[4];
    holds_all_ = queued_memory_ < kStartMemory || content_in_hand_ < ContentToPad(file_size_);
    if (!holds_all_) return OkStatus();
    start_size_ = written_;
    return Queue(bytes);
  }
  if (holds_all_ || written_ <= start_size_) return OkStatus();
  // A CRAM may come in other pieces this time.
  if (is_cram() && begin < start_size_) bytes = bytes.subspan(start_size_ - begin);
  RETURN_IF_ERROR(Queue(bytes));
  while (queued_memory_ > MemoryFor(file_size_) && CanSpareNext()) {
    RETURN_IF_ERROR(TakeNext());
    RETURN_IF_ERROR(Send(kNoEnd));
  }
  return OkStatus();
}

Status Padder::PadInsideBamHeader(uint64_t size, formats::Workspace& scratch) {
  constexpr size_t kTextAt = 8;
  constexpr std::string_view kComment = "@CO\tNo reads were selected.";
  Buffer header(scratch);
  for (const crypto::Secret& block : queue_) {
    RETURN_IF_ERROR(InflateBlock(inflater_, block.Expose(), header));
  }
  const std::string_view text = AsText(header.bytes()).substr(kTextAt, Uint32At(header.bytes(), 4));
  const size_t lines_size = text.substr(0, text.find('\0')).rfind('\n') + 1;

  Ready rest;
  RETURN_IF_ERROR(scratch.Reserve(BlockWriter::kMemory));
  BlockWriter writer(rest);
  RETURN_IF_ERROR(writer.Compress(AsBytes(text.substr(0, lines_size))));
  RETURN_IF_ERROR(writer.Compress(AsBytes(kComment)));
  RETURN_IF_ERROR(writer.EndBlock());
  rest.pieces.emplace_back();
  RETURN_IF_ERROR(writer.Compress(AsBytes("\n")));
  RETURN_IF_ERROR(writer.Compress(header.bytes().subspan(kTextAt + lines_size)));
  RETURN_IF_ERROR(writer.Finish());
  const uint64_t used = kStoredBlockOverhead + kTextAt + SizeOfAll(rest.pieces);
  if (used + kLeastPadding > size) return OkStatus();

  comment_size_ = size - used;
  const uint64_t full = FullBlocksIn(comment_size_);
  const uint64_t spaces = full + SpacesInLast(comment_size_ - full * kPaddingSize);
  Bytes start = ToBytes(header.bytes().first(4));
  Append(start, LittleEndian(static_cast<uint32_t>(text.size() + kComment.size() + spaces + 1)));
  RETURN_IF_ERROR(WriteStoredBlock(start, 0, ready_));
  queue_ = std::move(rest.pieces);
  return OkStatus();
}

void Padder::Rewind(uint64_t paced_size) {
  rewound_ = true;
  written_ = 0;
  paced_size_ = paced_size;
}

Status Padder::PadTo(uint64_t size) {
  while (sent_ < size) {
    if (ready_.pieces.empty()) RETURN_IF_ERROR(CanSpareNext() ? TakeNext() : TakePadding());
    RETURN_IF_ERROR(Send(size - sent_));
  }
  return OkStatus();
}

Status Padder::Finish(uint64_t size, uint64_t step) {
  RETURN_IF_ERROR(Send(kNoEnd));
  while (opened_.size() > 0 || !queue_.empty()) {
    RETURN_IF_ERROR(TakeNext());
    RETURN_IF_ERROR(Send(kNoEnd));
  }
  if (sent_ == size) return OkStatus();
  const uint64_t least = std::max(size, sent_ + kLeastPadding);
  return Pad((least + step - 1) / step * step - sent_, out_);
}

Status Padder::Queue(ByteView piece) {
  queued_memory_ += piece.size() + kPieceOverhead;
  if (queued_memory_ > reserved_memory_) {
    RETURN_IF_ERROR(workspace_.Reserve(queued_memory_ - reserved_memory_));
    reserved_memory_ = queued_memory_;
  }
  content_in_hand_ += ContentOf(piece);
  queue_.emplace_back(piece);
  return OkStatus();
}

bool Padder::CanSpare(size_t content) const {
  return is_cram() ||
         content_in_hand_ - content >= ContentToPad(paced_size_ - std::min(sent_, paced_size_));
}

bool Padder::CanSpareNext() const {
  if (holds_all_) return !queue_.empty();
  if (opened_.size() > 0) return CanSpare(opened_.size());
  return !queue_.empty() && CanSpare(ContentOf(queue_.front().Expose()));
}

Status Padder::TakeNext() {
  if (opened_.size() > 0) return TakeOpened(std::min(opened_.size(), kMostStored), 0);
  if (queue_.front().empty()) return TakeComment();
  if (!holds_all_) {
    content_in_hand_ -= ContentOf(queue_.front().Expose());
    queued_memory_ -= queue_.front().size() + kPieceOverhead;
  }
  ready_.pieces.push_back(std::move(queue_.front()));
  queue_.pop_front();
  return OkStatus();
}

Status Padder::TakeOpened(size_t size, size_t fillers) {
  RETURN_IF_ERROR(WriteStoredBlock(opened_.bytes().first(size), fillers, ready_));
  opened_.DropFront(size);
  content_in_hand_ -= size;
  return OkStatus();
}

Status Padder::TakePadding() {
  if (is_cram() || holds_all_ || content_in_hand_ == 0)
    return Pad(kFillersInPadding * kFillerSize, ready_);
  for (; opened_.size() == 0; queue_.pop_front()) {
    RETURN_IF_ERROR(InflateBlock(inflater_, queue_.front().Expose(), opened_));
    queued_memory_ -= queue_.front().size() + kPieceOverhead;
  }
  return TakeOpened(1, kFillersInPadding);
}

Status Padder::TakeComment() {
  const uint64_t size = FullBlocksIn(comment_size_) > 0 ? kPaddingSize : comment_size_;
  const std::string spaces(SpacesInLast(size), ' ');
  comment_size_ -= size;
  if (comment_size_ == 0) queue_.pop_front();
  return WriteStoredBlock(AsBytes(spaces),
                          (size - kStoredBlockOverhead - spaces.size()) / kFillerSize, ready_);
}

Status Padder::Pad(uint64_t size, formats::Sink& out) const {
  return is_cram() ? WriteEndContainers(cram_version_, size, out) : WriteEndBlocks(size, out);
}

Status Padder::Send(uint64_t most) {
  while (most > 0 && !ready_.pieces.empty()) {
    const ByteView rest = ready_.pieces.front().Expose().subspan(ready_.sent_of_first);
    const size_t size = std::min<uint64_t>(rest.size(), most);
    RETURN_IF_ERROR(out_.Write(rest.first(size)));
    sent_ += size;
    most -= size;
    ready_.sent_of_first += size;
    if (size == rest.size()) {
      ready_.pieces.pop_front();
      ready_.sent_of_first = 0;
    }
  }
  return OkStatus();
}

Status Padder::Ready::Write(ByteView bytes) {
  pieces.emplace_back(bytes);
  return OkStatus();
}

}  // namespace histone::genomics
