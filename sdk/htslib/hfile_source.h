#ifndef HISTONE_SDK_HTSLIB_HFILE_SOURCE_H_
#define HISTONE_SDK_HTSLIB_HFILE_SOURCE_H_

#include <htslib/hfile.h>

#include "base/bytes.h"
#include "base/error.h"
#include "base/mutex.h"
#include "histone/io.h"

namespace histone::htslib {

// Whatever htslib can read: a file, a pipe or a URL. Does not own it.
class HFileSource final : public client::Source {
 public:
  explicit HFileSource(hFILE* file);

  // Reads without consuming, before anything else is read.
  StatusOr<bool> IsCrypt4gh();
  // The same for enough of the file's start to hold nearly every header.
  StatusOr<Bytes> PeekHeader() { return Peek(16 * kKiB); }

  StatusOr<size_t> Read(MutableByteView buffer, std::stop_token stop) override;
  std::optional<uint64_t> size() const override { return size_; }
  StatusOr<size_t> ReadAt(uint64_t offset, MutableByteView buffer, std::stop_token stop) override;

 private:
  StatusOr<Bytes> Peek(size_t most);
  Status Failure() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  Mutex mutex_;
  hFILE* const file_ ABSL_PT_GUARDED_BY(mutex_);
  std::optional<uint64_t> size_;
};

}  // namespace histone::htslib

#endif  // HISTONE_SDK_HTSLIB_HFILE_SOURCE_H_
