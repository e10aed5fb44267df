#ifndef HISTONE_FORMATS_CONTENT_WATCH_H_
#define HISTONE_FORMATS_CONTENT_WATCH_H_

#include <string>
#include <vector>

#include "formats/stream.h"

namespace histone::formats {

// Passes content on, counts it, and notices if it starts like an encrypted file.
class ContentWatch final : public Sink {
 public:
  // Only to be told of content, with Note().
  ContentWatch() = default;
  explicit ContentWatch(Sink& out) : out_(&out) {}

  Status Write(ByteView bytes) override;
  Status WriteInPlace(size_t size, Filler fill) override;
  void Note(ByteView bytes);

  uint64_t size() const { return size_; }
  bool looks_encrypted() const;
  // None, or one that says so.
  std::vector<std::string> warnings() const;
  // The warnings about a read of `ranges`, or of everything, from content that has `content_size`
  // bytes in all. Fails if a range lay wholly past that.
  StatusOr<std::vector<std::string>> ConcludeRead(const std::optional<Ranges>& ranges,
                                                  std::optional<uint64_t> content_size) const;

 private:
  Sink* out_ = nullptr;
  uint64_t size_ = 0;
  crypto::Secret start_{size_t{64}};
};

}  // namespace histone::formats

#endif  // HISTONE_FORMATS_CONTENT_WATCH_H_
