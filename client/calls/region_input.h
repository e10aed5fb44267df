#ifndef HISTONE_CLIENT_CALLS_REGION_INPUT_H_
#define HISTONE_CLIENT_CALLS_REGION_INPUT_H_

#include <memory>

#include "client/calls/source_cursor.h"
#include "histone/files.h"

// What cutting regions needs, whether the server or this machine does it.
namespace histone::client {

// Refuses regions that have no index, are none at all, or come with byte ranges.
Status CheckRegions(const Regions& regions, const std::vector<ByteRange>& ranges);

// All of the index, or its body if it has a file id. One that can seek is read only as it is used,
// so whoever has the limit can refuse it by its size. One from a pipe is held in memory, so that it
// is not put on disk.
class IndexInput {
 public:
  // Refuses what is plainly no index, so that a key file stays on this machine.
  static StatusOr<std::unique_ptr<IndexInput>> Open(Operation& operation, const Regions& regions);

  uint64_t size() const { return size_; }
  // At least one byte, or none after size().
  StatusOr<size_t> Read(MutableByteView buffer, const std::stop_token& stop);
  // In place of Read(), for a cut on this machine.
  StatusOr<Bytes> ReadAll(const std::stop_token& stop);

 private:
  IndexInput(Operation& operation, Source& source) : cursor_(operation, source) {}

  Status Hold(const std::stop_token& stop);

  SourceCursor cursor_;
  Bytes held_;
  uint64_t size_ = 0;
  uint64_t done_ = 0;
};

}  // namespace histone::client

#endif  // HISTONE_CLIENT_CALLS_REGION_INPUT_H_
