#include "sdk/htslib/hfile_source.h"

#include <cerrno>
#include <cstdio>

namespace histone::htslib {

HFileSource::HFileSource(hFILE* file) : file_(file) {
  const off_t end = hseek(file, 0, SEEK_END);
  if (end >= 0 && hseek(file, 0, SEEK_SET) == 0) size_ = end;
  hclearerr(file);
}

StatusOr<bool> HFileSource::IsCrypt4gh() {
  constexpr std::string_view kMagic = "crypt4gh";
  ASSIGN_OR_RETURN(const Bytes start, Peek(kMagic.size()));
  return AsText(start) == kMagic;
}

StatusOr<Bytes> HFileSource::Peek(size_t most) {
  const MutexLock lock(mutex_);
  Bytes start(most);
  const ssize_t count = hpeek(file_, start.data(), start.size());
  if (count < 0) return Failure();
  start.resize(count);
  return start;
}

StatusOr<size_t> HFileSource::Read(MutableByteView buffer, std::stop_token /*stop*/) {
  const MutexLock lock(mutex_);
  // htslib waits until it has all that was asked for, and cannot be stopped.
  const ssize_t count = hread(file_, buffer.data(), std::min(buffer.size(), 64 * kKiB));
  if (count < 0) return Failure();
  return static_cast<size_t>(count);
}

StatusOr<size_t> HFileSource::ReadAt(uint64_t offset, MutableByteView buffer,
                                     std::stop_token /*stop*/) {
  const MutexLock lock(mutex_);
  // For a URL, each seek is a new request.
  const auto wanted = static_cast<off_t>(offset);
  if (htell(file_) != wanted && hseek(file_, wanted, SEEK_SET) < 0) return Failure();
  const ssize_t count = hread(file_, buffer.data(), buffer.size());
  if (count < 0) return Failure();
  return static_cast<size_t>(count);
}

Status HFileSource::Failure() {
  const int error = errno;
  hclearerr(file_);
  return IoError("cannot read it", error);
}

}  // namespace histone::htslib
