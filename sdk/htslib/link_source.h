#ifndef HISTONE_SDK_HTSLIB_LINK_SOURCE_H_
#define HISTONE_SDK_HTSLIB_LINK_SOURCE_H_

#include <memory>
#include <string_view>

#include "base/bytes.h"
#include "base/error.h"
#include "base/mutex.h"
#include "histone/io.h"

namespace histone::htslib {

// What a gateway's link gives. htslib's own reader would ask for all that follows each seek, and
// give up after a cut. This one resumes, and asks for more at a time the longer it is read in
// order.
class LinkSource final : public client::Source {
 public:
  static StatusOr<std::shared_ptr<LinkSource>> Open(std::string_view link);
  // `remote` must be able to seek.
  explicit LinkSource(std::unique_ptr<client::Source> remote) : remote_(std::move(remote)) {}

  // Enough of the file's start to hold a link's header.
  StatusOr<Bytes> PeekHeader();

  StatusOr<size_t> Read(MutableByteView buffer, std::stop_token stop) override;
  std::optional<uint64_t> size() const override { return remote_->size(); }
  StatusOr<size_t> ReadAt(uint64_t offset, MutableByteView buffer, std::stop_token stop) override;

 private:
  const std::unique_ptr<client::Source> remote_;
  uint64_t position_ = 0;

  Mutex mutex_;
  Bytes window_ ABSL_GUARDED_BY(mutex_);
  uint64_t window_begin_ ABSL_GUARDED_BY(mutex_) = 0;
};

}  // namespace histone::htslib

#endif  // HISTONE_SDK_HTSLIB_LINK_SOURCE_H_
