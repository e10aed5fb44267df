#ifndef HISTONE_CLIENT_OBJECTS_S3_SINK_H_
#define HISTONE_CLIENT_OBJECTS_S3_SINK_H_

#include <deque>
#include <future>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "client/objects/multipart.h"
#include "client/objects/ranged_source.h"
#include "histone/objects.h"

namespace histone::client::objects {

// Gathers what is written into parts, and sends several at a time. A small object is one PUT.
class S3Sink final : public ObjectSink {
 public:
  S3Sink(S3Object object, uint64_t expected_size, size_t connections, bool may_replace)
      : object_(std::move(object)),
        expected_size_(expected_size),
        connections_(connections),
        may_replace_(may_replace) {}
  ~S3Sink() override { upload_.Stop(); }

  Status Write(std::span<const ByteView> pieces, std::stop_token stop) override;
  StatusOr<uint64_t> TakeFrom(Source& from, uint64_t offset, uint64_t size,
                              std::stop_token stop) override;
  Status Sync(std::stop_token stop) override;
  Status Settle(std::stop_token stop) override;
  Status Commit(std::stop_token stop) override;

 private:
  struct Sending {
    uint64_t memory = 0;
    std::future<StatusOr<std::string>> etag;
  };

  // Bytes of another object in the store.
  struct Run {
    ObjectName name;
    RemoteFile file;
    Range range;
  };

  // Runs one public method's work. After a failure, the sink stays failed.
  Status Guarded(const std::stop_token& stop, absl::FunctionRef<Status()> work);

  size_t part_count() const { return etags_.size() + sending_.size(); }
  uint64_t part_size() const { return PartSizeAt(sent_size_, expected_size_, least_part_); }
  // Waits until there is room for a part that holds `memory`, and starts `send` with its number.
  Status StartPart(uint64_t size, uint64_t memory,
                   std::function<StatusOr<std::string>(size_t)> send);
  Status SendGathered();
  // Each takes `size` bytes off the front of `run`.
  Status Gather(Run& run, uint64_t size);
  Status StartCopy(Run& run, uint64_t size);
  Status GatherTail();
  Status AwaitOldest();
  Status FinishParts();
  // Returns how many bytes from the start of `range` it took.
  StatusOr<uint64_t> CopyInStore(const RangedSource& from, Range range);
  Status CheckSourcesUnchanged() const;
  StatusOr<WriteCondition> CheckTarget() const;

  const S3Object object_;
  // These two change only before the first part.
  uint64_t expected_size_;
  uint64_t least_part_ = kUsualPart;
  const size_t connections_;
  const bool may_replace_;
  Status status_;
  Multipart upload_{object_};
  // After `upload_`, since their threads use it.
  std::deque<Sending> sending_;
  std::vector<std::string> etags_;
  // The bytes in all parts so far, and those that come after them.
  uint64_t sent_size_ = 0;
  Bytes gathered_;
  // In place of `gathered_`: what a copy left short of a part. It can be copied if nothing follows.
  std::optional<Run> tail_;
  bool store_copies_ = true;
  // The ETag of each object that was copied from, by its address.
  std::map<std::string, std::string> sources_;
};

}  // namespace histone::client::objects

#endif  // HISTONE_CLIENT_OBJECTS_S3_SINK_H_
