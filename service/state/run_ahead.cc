#include "service/state/run_ahead.h"

#include <algorithm>
#include <cerrno>
#include <deque>
#include <future>
#include <optional>
#include <system_error>
#include <utility>

#include "absl/cleanup/cleanup.h"
#include "base/file.h"
#include "base/mutex.h"

namespace histone::service {
namespace {

constexpr size_t kChunkSize = 256 * kKiB;
constexpr size_t kChunksInMemory = 8;

uint64_t FreeSpace(const std::filesystem::path& directory) {
  std::error_code unknown;
  const uint64_t available = std::filesystem::space(directory, unknown).available;
  return unknown ? 0 : available;
}

// A queue of bytes from one thread to another. Those in memory come before those in the file.
class Backlog final : public formats::Stream {
 public:
  explicit Backlog(const std::filesystem::path& directory)
      : directory_(directory), free_at_start_(FreeSpace(directory)) {}

  Status Write(ByteView bytes) override {
    Append(filling_, bytes);
    return filling_.size() < kChunkSize ? OkStatus() : Finish();
  }

  Status Finish() override {
    constexpr std::chrono::milliseconds kDiskCheckInterval(100);
    MutexLock lock(mutex_);
    while (!filling_.empty()) {
      RETURN_IF_ERROR(ended_.value_or(OkStatus()));
      ASSIGN_OR_RETURN(const bool queued, TryToQueue());
      if (!queued) lock.WaitUntil(changed_, std::chrono::steady_clock::now() + kDiskCheckInterval);
    }
    changed_.notify_all();
    return OkStatus();
  }

  // For either side. The other one gets a failure at once.
  void End(Status status) {
    const MutexLock lock(mutex_);
    ended_ = std::move(status);
    changed_.notify_all();
  }

  Status PassOn(formats::Sink& out) {
    for (;;) {
      ASSIGN_OR_RETURN(const Bytes chunk, Take());
      if (chunk.empty()) return OkStatus();
      RETURN_IF_ERROR(out.Write(chunk));
    }
  }

 private:
  StatusOr<bool> TryToQueue() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_) {
    if (!file_ && in_memory_.size() < kChunksInMemory) {
      in_memory_.push_back(std::exchange(filling_, {}));
      return true;
    }
    const uint64_t free = FreeSpace(directory_);
    if (free < free_at_start_ / 4) {
      return Error(Reason::kStoreUnavailable,
                   "the store's disk is filling up while this call waits for its reader; read "
                   "faster, as into a local file, or give the disk more room");
    }
    if (free < free_at_start_ / 2 + filling_.size()) return false;
    if (!file_) {
      ASSIGN_OR_RETURN(File file, File::Temporary(directory_));
      file_.emplace(std::move(file));
    }
    RETURN_IF_ERROR(file_->Write(filling_));
    written_ += filling_.size();
    filling_.clear();
    return true;
  }

  // Empty at the end.
  StatusOr<Bytes> Take() {
    MutexLock lock(mutex_);
    while (in_memory_.empty() && !file_ && !ended_) lock.Wait(changed_);
    RETURN_IF_ERROR(ended_.value_or(OkStatus()));
    changed_.notify_all();
    Bytes chunk;
    if (!in_memory_.empty()) {
      chunk = std::move(in_memory_.front());
      in_memory_.pop_front();
    } else if (file_) {
      chunk.resize(std::min<uint64_t>(kChunkSize, written_ - read_));
      ASSIGN_OR_RETURN(const size_t size, file_->ReadAt(read_, chunk));
      if (size < chunk.size()) return IoError("cannot read " + file_->name(), EIO);
      read_ += size;
      if (read_ == written_) {
        file_.reset();
        read_ = written_ = 0;
      }
    }
    return chunk;
  }

  const std::filesystem::path directory_;
  const uint64_t free_at_start_;
  // The writing thread's own.
  Bytes filling_;
  Mutex mutex_;
  std::condition_variable changed_;
  std::deque<Bytes> in_memory_ ABSL_GUARDED_BY(mutex_);
  // Only while it has bytes to be read.
  std::optional<File> file_ ABSL_GUARDED_BY(mutex_);
  uint64_t written_ ABSL_GUARDED_BY(mutex_) = 0;
  uint64_t read_ ABSL_GUARDED_BY(mutex_) = 0;
  std::optional<Status> ended_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace

Status RunAhead(const std::filesystem::path& directory,
                absl::FunctionRef<Status(formats::Sink&)> produce, formats::Sink& out) {
  Backlog backlog(directory);
  std::future<void> producer;
  try {
    producer = std::async(std::launch::async, [&] {
      Status status = Error(Reason::kOverloaded, "the server is out of memory; try again later");
      // Also if `produce` throws, or the reader would wait for ever.
      const absl::Cleanup end = [&] { backlog.End(status); };
      const Status produced = produce(backlog);
      status = produced.ok() ? backlog.Finish() : produced;
    });
  } catch (const std::system_error& error) {
    return Error(Reason::kOverloaded, "cannot start a thread ({}); try again later", error.what());
  }
  // Before the thread is joined, so that it does not wait for a reader that has gone.
  const absl::Cleanup stop = [&] { backlog.End(Error(Reason::kCancelled, "the reader has gone")); };
  return backlog.PassOn(out);
}

}  // namespace histone::service
