#ifndef HISTONE_IO_H_
#define HISTONE_IO_H_

#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <stop_token>
#include <string>
#include <string_view>
#include <utility>

#include "absl/status/status.h"
#include "absl/status/statusor.h"

// Where operations get and put bytes. file_io.h has the forms for files and pipes. An operation
// may call its source and its sink from different threads, and neither may throw. A method that
// can wait for long should return any error soon after `stop` is requested.
namespace histone::client {

// Where a source's bytes are, for the kernel's copy calls.
struct FilePosition {
  int descriptor = -1;
  // Nothing for a pipe or the like, which is read in order.
  std::optional<uint64_t> offset;
};

class Source {
 public:
  virtual ~Source() = default;

  // Reads the next bytes: at least one, or none at the end.
  virtual absl::StatusOr<size_t> Read(std::span<uint8_t> buffer, std::stop_token stop) = 0;

  // A source that states its size can seek: operations then use ReadAt() alone.
  virtual std::optional<uint64_t> size() const { return std::nullopt; }
  // Like Read(), from `offset`. Several threads may call it at once.
  virtual absl::StatusOr<size_t> ReadAt(uint64_t offset, std::span<uint8_t> buffer,
                                        std::stop_token stop);

  // Where the first byte is, if the kernel may copy from there in place of reads.
  virtual std::optional<FilePosition> file() const { return std::nullopt; }

  // A hint for a source that can seek: these bytes will be read, after those of earlier hints.
  virtual void WillRead(uint64_t /*offset*/, uint64_t /*size*/) {}
};

// What a sink does about a file or object that has content. A refusal has reason ALREADY_EXISTS.
enum class IfExists : uint8_t {
  // Refuse when the sink is made, and again when it is settled or committed.
  kRefuse,
  // Leave it as it is, and refuse unless exactly its bytes are written. For
  // VerifyOptions::body_out, so that an ingestion can be run again.
  kAcceptIdentical,
  kReplace,
};

// After a failed operation, discard what its sink was given: it is authentic, but not complete.
class Sink {
 public:
  virtual ~Sink() = default;

  // Writes all of each piece, in order. Pieces may be empty.
  virtual absl::Status Write(std::span<const std::span<const uint8_t>> pieces,
                             std::stop_token stop) = 0;

  // A shortcut: takes up to `size` bytes straight from a file and returns how many. After 0, for
  // whatever cause, the operation reads and writes the next bytes itself.
  virtual size_t CopyFrom(const FilePosition& from, size_t size, std::stop_token stop);

  // The same for a sink that can fetch from some sources by itself: takes the first of the `size`
  // bytes at `offset`, or none, and returns how many. The operation passes on the rest.
  virtual absl::StatusOr<uint64_t> TakeFrom(Source& from, uint64_t offset, uint64_t size,
                                            std::stop_token stop);

  // Told that nothing more will be written, before a step that cannot be undone. Fails unless all
  // that was written has been accepted, so that little can go wrong afterwards.
  virtual absl::Status Settle(std::stop_token stop);
};

// Reads bytes that must outlive it.
class MemorySource final : public Source {
 public:
  explicit MemorySource(std::span<const uint8_t> bytes) : bytes_(bytes) {}
  explicit MemorySource(std::string_view bytes);

  absl::StatusOr<size_t> Read(std::span<uint8_t> buffer, std::stop_token stop) override;
  std::optional<uint64_t> size() const override { return bytes_.size(); }
  absl::StatusOr<size_t> ReadAt(uint64_t offset, std::span<uint8_t> buffer,
                                std::stop_token stop) override;

 private:
  std::span<const uint8_t> bytes_;
  size_t position_ = 0;
};

// An empty source, for an operation on a registered file's header alone. Threads may share it.
Source& NoBody();

class MemorySink final : public Sink {
 public:
  absl::Status Write(std::span<const std::span<const uint8_t>> pieces,
                     std::stop_token stop) override;

  const std::string& bytes() const& { return bytes_; }
  std::string bytes() && { return std::move(bytes_); }

 private:
  std::string bytes_;
};

// An encrypted file in one piece, or with its header and body apart. Owns neither.
template <typename End>
class Parts {
 public:
  Parts(End& file) : data_(&file) {}  // NOLINT(google-explicit-constructor): the usual case.
  Parts(End& header, End& body) : header_(&header), data_(&body) {}

  // Null unless the header is apart.
  End* header() const { return header_; }
  // The whole file, or the body if the header is apart.
  End& data() const { return *data_; }

 private:
  End* header_ = nullptr;
  End* data_;
};

using Input = Parts<Source>;
using Output = Parts<Sink>;

}  // namespace histone::client

#endif  // HISTONE_IO_H_
