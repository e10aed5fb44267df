#ifndef HISTONE_BASE_PUSHED_BYTES_H_
#define HISTONE_BASE_PUSHED_BYTES_H_

#include <functional>
#include <thread>

#include "base/bytes.h"
#include "base/error.h"
#include "base/queue.h"

namespace histone {

// Lets one thread read what a producer pushes on a thread of its own, up to `most_ahead` pieces
// ahead.
class PushedBytes {
 public:
  PushedBytes(size_t most_ahead, std::function<Status(const std::stop_token&)> produce)
      : pieces_(most_ahead), thread_([this, run = std::move(produce)](const std::stop_token& stop) {
          pieces_.Push({.status = run(stop)});
        }) {}
  ~PushedBytes() { pieces_.Close(); }

  // The parts count as one piece.
  Status Push(std::span<const ByteView> parts) {
    Bytes piece;
    for (const ByteView part : parts) Append(piece, part);
    return piece.empty() || pieces_.Push({.bytes = std::move(piece)}) ? OkStatus() : Closed();
  }

  // Waits for some bytes, even if `buffer` is empty. After them come none, or the producer's error.
  StatusOr<size_t> Read(MutableByteView buffer, const std::stop_token& stop = {}) {
    if (!has_ended_ && rest_.empty()) {
      const std::stop_callback on_stop(stop, [this] { pieces_.Close(); });
      piece_ = pieces_.Pop().value_or(Piece{.status = Closed()});
      rest_ = piece_.bytes;
      has_ended_ = rest_.empty();
    }
    RETURN_IF_ERROR(piece_.status);
    const size_t count = std::min(buffer.size(), rest_.size());
    Put(buffer, std::exchange(rest_, rest_.subspan(count)).first(count));
    return count;
  }

 private:
  // The last one has no bytes.
  struct Piece {
    Bytes bytes;
    Status status;
  };

  static Status Closed() { return Error(Reason::kCancelled, "the operation was stopped"); }

  BoundedQueue<Piece> pieces_;
  Piece piece_;
  ByteView rest_;
  bool has_ended_ = false;
  // Last, so that it has ended before the others go.
  std::jthread thread_;
};

}  // namespace histone

#endif  // HISTONE_BASE_PUSHED_BYTES_H_
