#ifndef HISTONE_CLIENT_OBJECTS_MULTIPART_H_
#define HISTONE_CLIENT_OBJECTS_MULTIPART_H_

#include <atomic>
#include <memory>
#include <string>
#include <vector>

#include "base/ranges.h"
#include "client/objects/s3_client.h"

namespace histone::client::objects {

inline constexpr uint64_t kSmallestPart = 5 * kMiB;
inline constexpr size_t kMostParts = 10'000;
inline constexpr uint64_t kUsualPart = 8 * kMiB;

// How large the part is that starts at `offset`. R2 takes only parts of one size, so they are equal
// until half of kMostParts are used, which is past `expected_size`. Then they grow, so that 5 TiB
// fit even if the size is not known, or was expected wrongly.
uint64_t PartSizeAt(uint64_t offset, uint64_t expected_size, uint64_t least = kUsualPart);

// One multipart upload, which is aborted unless it was completed. Thread-safe.
class Multipart {
 public:
  explicit Multipart(S3Object object);
  ~Multipart();

  // Both start the upload if need be, and return the part's ETag. Parts count from 1.
  StatusOr<std::string> Put(size_t number, ByteView bytes);
  StatusOr<std::string> Copy(size_t number, const ObjectName& from, const std::string& etag,
                             Range range);

  // Checks that the object then has `size` bytes.
  Status Complete(const std::vector<std::string>& etags, uint64_t size,
                  const WriteCondition& condition);
  // In place of all those, for an object that needs no parts.
  Status PutWhole(ByteView bytes, const WriteCondition& condition);

  // Ends the requests under way, and fails all later ones.
  void Stop() { stop_.request_stop(); }
  std::stop_token stop() const { return stop_.get_token(); }

  static void AbortAll();

 private:
  StatusOr<std::string> Id();
  StatusOr<net::HttpResponse> SendPart(size_t number, S3Request request);
  void Abort();

  const S3Object object_;
  // In the object's metadata, to tell it from one that was there before.
  const std::string mark_;
  std::stop_source stop_;
  // The store may still be writing these.
  std::atomic<int> unconfirmed_parts_ = 0;
  Mutex mutex_;
  // Empty unless there is an upload to abort.
  std::string id_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace histone::client::objects

#endif  // HISTONE_CLIENT_OBJECTS_MULTIPART_H_
