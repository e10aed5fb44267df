#include "formats/digests.h"

#include <algorithm>

namespace histone::formats {
namespace {

constexpr size_t kDigestBlockSize = 256 * kKiB;

}  // namespace

void Digests::Lane::HashQueued() {
  while (const auto block = blocks.Pop()) {
    hasher.Update((*block)->memory.Expose().first((*block)->size));
  }
}

void Digests::Add(crypto::HashKind kind, std::string& result, ByteView prefix) {
  lanes_.emplace_back(kind, result).hasher.Update(prefix);
}

MutableByteView Digests::Room(size_t size) {
  if (block_ != nullptr && kDigestBlockSize - block_->size < size) {
    for (Lane& lane : lanes_) {
      if (!lane.thread.joinable()) lane.thread = std::jthread([&lane] { lane.HashQueued(); });
      lane.blocks.Push(block_);
    }
    if (lanes_.empty()) {
      block_->size = 0;
    } else {
      block_ = nullptr;
    }
  }
  if (block_ == nullptr) block_ = std::make_shared<Block>(Block{crypto::Secret(kDigestBlockSize)});
  return block_->memory.ExposeForWriting().subspan(block_->size);
}

void Digests::Advance(size_t size) {
  block_->size += size;
  size_ += size;
}

Status Digests::Write(ByteView bytes) {
  if (lanes_.empty()) {
    size_ += bytes.size();
    return OkStatus();
  }
  while (!bytes.empty()) {
    const MutableByteView room = Room(1);
    const ByteView piece = TakeUpTo(bytes, room.size());
    Put(room, piece);
    Advance(piece.size());
  }
  return OkStatus();
}

Status Digests::WriteInPlace(size_t size, Filler fill) {
  if (size > kDigestBlockSize) return Sink::WriteInPlace(size, fill);
  RETURN_IF_ERROR(fill(Room(size).first(size)));
  Advance(size);
  return OkStatus();
}

Status Digests::Finish() {
  for (Lane& lane : lanes_) {
    if (block_ != nullptr) lane.blocks.Push(block_);
    lane.blocks.Close();
  }
  for (Lane& lane : lanes_) {
    if (lane.thread.joinable()) lane.thread.join();
    lane.HashQueued();
    lane.result = ToString(lane.hasher.Finish());
  }
  return OkStatus();
}

}  // namespace histone::formats
