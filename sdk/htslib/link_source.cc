#include "sdk/htslib/link_source.h"

#include <algorithm>

#include "histone/objects.h"
#include "sdk/htslib/connection.h"

namespace histone::htslib {

StatusOr<std::shared_ptr<LinkSource>> LinkSource::Open(std::string_view link) {
  ASSIGN_OR_RETURN(std::unique_ptr<client::Source> remote, client::ObjectStore().Open(link));
  if (!remote->size()) {
    return Error(Reason::kUnsupported, "its server gives no ranges; download the file first");
  }
  return std::make_shared<LinkSource>(std::move(remote));
}

StatusOr<Bytes> LinkSource::PeekHeader() {
  Bytes start(16 * kKiB);
  ASSIGN_OR_RETURN(const size_t count, remote_->ReadAt(0, start, {}));
  start.resize(count);
  return start;
}

StatusOr<size_t> LinkSource::Read(MutableByteView buffer, std::stop_token stop) {
  ASSIGN_OR_RETURN(const size_t count, ReadAt(position_, buffer, std::move(stop)));
  position_ += count;
  return count;
}

StatusOr<size_t> LinkSource::ReadAt(uint64_t offset, MutableByteView buffer, std::stop_token stop) {
  constexpr size_t kLargestWindow = 16 * kMiB;
  RETURN_IF_ERROR(CheckNotForked());
  const MutexLock lock(mutex_);
  const uint64_t window_end = window_begin_ + window_.size();
  if (offset < window_begin_ || offset >= window_end) {
    const size_t ahead = offset == window_end ? std::min(2 * window_.size(), kLargestWindow) : 0;
    window_.resize(std::max(buffer.size(), ahead));
    window_begin_ = offset;
    const StatusOr<size_t> count = remote_->ReadAt(offset, window_, std::move(stop));
    window_.resize(count.value_or(0));
    RETURN_IF_ERROR(count.status());
  }
  ByteView rest = ByteView(window_).subspan(offset - window_begin_);
  const ByteView taken = TakeUpTo(rest, buffer.size());
  Put(buffer, taken);
  return taken.size();
}

}  // namespace histone::htslib
