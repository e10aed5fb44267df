#ifndef HISTONE_FORMATS_STREAM_H_
#define HISTONE_FORMATS_STREAM_H_

#include <cstdint>
#include <utility>

#include "absl/functional/function_ref.h"
#include "base/bytes.h"
#include "base/error.h"
#include "base/ranges.h"
#include "crypto/secret.h"

// The push-style pieces that every format is built from. None is thread-safe, and none may be used
// after it has returned an error.
namespace histone::formats {

// Takes bytes in any chunking.
class Sink {
 public:
  using Filler = absl::FunctionRef<Status(MutableByteView)>;

  virtual ~Sink() = default;
  virtual Status Write(ByteView bytes) = 0;

  // Writes the `size` bytes that `fill` produces, or nothing if it fails. A sink with buffers of
  // its own lends them here, so that a cipher's output is not copied.
  virtual Status WriteInPlace(size_t size, Filler fill);

 private:
  crypto::Secret scratch_;
};

// A sink that must be told when its input has ended.
class Stream : public Sink {
 public:
  virtual Status Finish() = 0;
};

class BytesSink final : public Sink {
 public:
  Status Write(ByteView bytes) override {
    Append(bytes_, bytes);
    return OkStatus();
  }
  const Bytes& bytes() const { return bytes_; }

 private:
  Bytes bytes_;
};

// Passes on the bytes that lie in `wanted`.
class RangeFilter final : public Sink {
 public:
  RangeFilter(Ranges wanted, Sink& out) : wanted_(std::move(wanted)), out_(out) {}

  Status Write(ByteView bytes) override;
  Status WriteInPlace(size_t size, Filler fill) override;

  // Moves on as if the bytes before `position` had been written. Never moves back.
  void SkipTo(uint64_t position);
  bool WantsAnyOfNext(size_t size) const;
  bool satisfied() const { return next_ == wanted_.size(); }
  uint64_t position() const { return position_; }
  uint64_t passed_size() const { return passed_size_; }

 private:
  const Ranges wanted_;
  Sink& out_;
  size_t next_ = 0;  // The first range that ends after `position_`.
  uint64_t position_ = 0;
  uint64_t passed_size_ = 0;
};

// Regroups input into blocks of one size, copying only those that arrive in pieces. Its memory
// grows with the input, so a block size taken from a file costs nothing until the bytes come.
class Blocks {
 public:
  explicit Blocks(size_t block_size) : block_size_(block_size) {}

  Status Feed(ByteView bytes, absl::FunctionRef<Status(ByteView block)> take);
  // What has come since the last whole block.
  ByteView rest() const { return partial_.Expose().first(filled_); }

 private:
  void Keep(ByteView bytes);

  const size_t block_size_;
  crypto::Secret partial_;
  size_t filled_ = 0;
};

}  // namespace histone::formats

#endif  // HISTONE_FORMATS_STREAM_H_
