#ifndef HISTONE_CLIENT_CALLS_SOURCE_CURSOR_H_
#define HISTONE_CLIENT_CALLS_SOURCE_CURSOR_H_

#include <functional>
#include <optional>
#include <stop_token>

#include "base/bytes.h"
#include "base/error.h"
#include "base/ranges.h"
#include "client/transport/operation.h"
#include "histone/file_io.h"

namespace histone::client {

// An operation's place in a source, whether or not that can seek. Reports progress as it goes.
class SourceCursor {
 public:
  using Watcher = std::function<void(uint64_t offset, ByteView bytes)>;

  SourceCursor(Operation& operation, Source& source) : operation_(operation), source_(&source) {}
  // At the same place in a source that can seek, for another operation.
  SourceCursor(Operation& operation, const SourceCursor& other)
      : operation_(operation),
        source_(other.source_),
        size_(other.size_),
        position_(other.position_),
        watcher_(other.watcher_),
        watched_from_(other.watched_from_) {}

  // How many bytes are left, if the source can seek.
  std::optional<uint64_t> remaining() const;
  uint64_t position() const { return position_; }
  bool is_file() const { return source_->file().has_value(); }

  // Shows `watcher` all that is read from here on, by this cursor and its copies, with offsets that
  // count from here. The kernel then copies nothing.
  void Watch(Watcher watcher);

  // The next bytes, without passing them: `size` or more, unless the source ends first.
  StatusOr<ByteView> Peek(size_t size) { return Peek(size, operation_.stop()); }
  StatusOr<ByteView> Peek(size_t size, const std::stop_token& stop);
  // Moves past bytes that Peek() has shown.
  void Pass(size_t size);

  // At least one byte, or none at the end.
  StatusOr<size_t> Read(MutableByteView buffer, const std::stop_token& stop);
  Status CopyRest(Sink& sink);
  // If the source cannot seek, moves its rest to a file with no name, and goes on in that. An empty
  // `directory` means TMPDIR, or else /tmp.
  Status MakeSeekable(const std::filesystem::path& directory);

  // For a source that can seek. Offsets count from the present place, which does not move, so two
  // threads may use these at once. Both fail if the source ends early.
  Status ReadAt(uint64_t offset, MutableByteView buffer, const std::stop_token& stop) const;
  Status CopyRange(Range range, Sink& sink) const;
  Status CheckHasNotGrown() const;
  // Tells the source what ReadAt() will ask for, in order.
  void WillRead(const Ranges& ranges) const;

 private:
  StatusOr<size_t> Fetch(uint64_t offset, MutableByteView buffer,
                         const std::stop_token& stop) const;
  // Copies until `range` or the source ends, and returns the offset reached.
  StatusOr<uint64_t> Copy(Range range, Sink& sink) const;

  Operation& operation_;
  Source* source_;
  std::optional<FileSource> spool_;
  std::optional<uint64_t> size_ = source_->size();
  uint64_t position_ = 0;
  Watcher watcher_;
  uint64_t watched_from_ = 0;
  bool reads_on_ = false;
  // The bytes from `position_` on that Peek() has fetched.
  Bytes ahead_;
};

// Passes what is written to a function.
class CallingSink final : public Sink {
 public:
  using Take = std::function<Status(std::span<const ByteView>, const std::stop_token&)>;

  explicit CallingSink(Take take) : take_(std::move(take)) {}

  Status Write(std::span<const ByteView> pieces, std::stop_token stop) override {
    return take_(pieces, stop);
  }

 private:
  const Take take_;
};

Status WriteTo(Sink& sink, ByteView bytes, const Operation& operation);

}  // namespace histone::client

#endif  // HISTONE_CLIENT_CALLS_SOURCE_CURSOR_H_
