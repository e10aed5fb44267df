#ifndef HISTONE_CLIENT_OBJECTS_RANGED_SOURCE_H_
#define HISTONE_CLIENT_OBJECTS_RANGED_SOURCE_H_

#include <chrono>
#include <condition_variable>
#include <deque>
#include <memory>
#include <thread>
#include <vector>

#include "base/mutex.h"
#include "base/ranges.h"
#include "client/objects/remote_file.h"
#include "client/objects/request_plan.h"
#include "client/objects/s3_client.h"
#include "histone/io.h"

namespace histone::client::objects {

// A remote file that can seek. What WillRead() announces is fetched ahead as a RequestPlan says,
// a bounded amount at a time; anything else is fetched when it is read, and no more of it.
class RangedSource final : public Source {
 public:
  // Errors call it `shown`. `home` has no client unless the file is in S3.
  RangedSource(RemoteFile file, std::string shown, RequestPlan plan, S3Object home)
      : file_(std::move(file)), shown_(std::move(shown)), home_(std::move(home)), plan_(plan) {}
  ~RangedSource() override;

  StatusOr<size_t> Read(MutableByteView buffer, std::stop_token stop) override;
  std::optional<uint64_t> size() const override { return file_.size(); }
  StatusOr<size_t> ReadAt(uint64_t offset, MutableByteView buffer, std::stop_token stop) override;
  void WillRead(uint64_t offset, uint64_t size) override;

  const RemoteFile& remote() const { return file_; }
  const S3Object& home() const { return home_; }

 private:
  struct Block {
    Range range;
    // The announced range that it is a part of.
    Range run;
    uint64_t run_number = 0;
    // It may be larger than the range.
    Bytes buffer;
    bool is_started = false;
    bool has_come = false;
    std::optional<Status> fetched;
    uint64_t bytes_read = 0;
  };

  struct Run {
    // The same range may be announced twice.
    uint64_t number = 0;
    Range whole;
    // What is not yet in blocks.
    Range rest;
  };

  // Null if no block has that byte.
  std::shared_ptr<Block> BlockWith(uint64_t offset) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  bool HasRoom() const ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void AddBlock() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void FillWindow() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  // Waits for the next block that nobody is fetching. Null if the source is closing.
  std::shared_ptr<Block> StartBlock();
  // Returns whether its request may go on to the next block.
  bool EndBlock(std::shared_ptr<Block> block, Status status, std::chrono::duration<double> taken);
  Range RangeToAskFor(const Block& first);
  // Returns whether it is the last of its run to come.
  bool NoteArrival(Block& block);
  // Called when all of a read has come.
  Status Confirm(uint64_t size, const std::stop_token& stop) const;
  // One request, for `block` and as many after it as the plan allows.
  void FetchFrom(std::shared_ptr<Block> block, const std::stop_token& stop);

  const RemoteFile file_;
  const std::string shown_;
  const S3Object home_;
  uint64_t position_ = 0;

  Mutex mutex_;
  RequestPlan plan_ ABSL_GUARDED_BY(mutex_);
  std::condition_variable has_work_;
  std::condition_variable has_block_;
  // What was announced: the next blocks, and all that comes after them.
  std::deque<std::shared_ptr<Block>> window_ ABSL_GUARDED_BY(mutex_);
  std::deque<Run> later_ ABSL_GUARDED_BY(mutex_);
  uint64_t runs_announced_ ABSL_GUARDED_BY(mutex_) = 0;
  std::vector<Bytes> spare_ ABSL_GUARDED_BY(mutex_);
  bool closing_ ABSL_GUARDED_BY(mutex_) = false;
  // It grows under `mutex_`, and only until `closing_`.
  std::vector<std::jthread> fetchers_;
};

}  // namespace histone::client::objects

#endif  // HISTONE_CLIENT_OBJECTS_RANGED_SOURCE_H_
