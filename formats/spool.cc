#include "formats/spool.h"

#include <algorithm>

namespace histone::formats {
namespace {

constexpr size_t kSpoolPageSize = 256 * kKiB;

}  // namespace

Status Spool::Write(ByteView bytes) {
  size_ += bytes.size();
  while (!bytes.empty() && in_memory_ < workspace_.spool_place().most_in_memory) {
    if (in_memory_ % kSpoolPageSize == 0) {
      RETURN_IF_ERROR(workspace_.Reserve(kSpoolPageSize));
      pages_.emplace_back().reserve(kSpoolPageSize);
    }
    const ByteView piece = TakeUpTo(bytes, kSpoolPageSize - pages_.back().size());
    Append(pages_.back(), piece);
    in_memory_ += piece.size();
  }
  if (bytes.empty()) return OkStatus();
  RETURN_IF_ERROR(workspace_.ReserveDisk(bytes.size()));
  return InContext(WriteToFile(bytes), workspace_.spool_place().failure);
}

Status Spool::ReadAt(uint64_t offset, MutableByteView buffer) const {
  // A pass over gigabytes would otherwise not notice that its caller has gone.
  if (offset % (16 * kMiB) == 0) RETURN_IF_ERROR(workspace_.CheckAlive());
  while (!buffer.empty() && offset < in_memory_) {
    const ByteView page =
        ByteView(pages_[offset / kSpoolPageSize]).subspan(offset % kSpoolPageSize);
    const size_t count = std::min(buffer.size(), page.size());
    buffer = Put(buffer, page.first(count));
    offset += count;
  }
  if (buffer.empty()) return OkStatus();
  ASSIGN_OR_RETURN(const size_t count,
                   file_ ? file_->ReadAt(offset - in_memory_, buffer) : StatusOr<size_t>(0));
  return count == buffer.size() ? OkStatus() : Error(Reason::kIo, "the spool has shrunk");
}

Status Spool::WriteToFile(ByteView bytes) {
  if (!file_) {
    ASSIGN_OR_RETURN(file_, File::Temporary(workspace_.spool_place().directory));
  }
  return file_->Write(bytes);
}

}  // namespace histone::formats
