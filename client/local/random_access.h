#ifndef HISTONE_CLIENT_LOCAL_RANDOM_ACCESS_H_
#define HISTONE_CLIENT_LOCAL_RANDOM_ACCESS_H_

#include <memory>

#include "client/calls/file_start.h"

namespace histone::client {

// One side of a SeekableReader: where the content is decrypted. Thread-safe.
class RandomAccess {
 public:
  virtual ~RandomAccess() = default;

  const FileInfo& info() const { return info_; }
  uint64_t size() const { return size_; }
  // The plaintext that holds the content from `offset`, which is less than size(), up to the next
  // part that the edit list hides.
  Range RunFrom(uint64_t offset) const;
  // Fills `buffer`, which ends within the content.
  virtual Status Read(uint64_t offset, MutableByteView buffer) = 0;

 protected:
  // Once, while the file is opened.
  Status Describe(FileInfo info, uint64_t body_size);

 private:
  struct Run {
    uint64_t offset = 0;
    Range plain;
  };

  FileInfo info_;
  std::vector<Run> runs_;
  uint64_t size_ = 0;
};

// For both, `header` is from ReadHeader(), and `file` must outlive the result. A registered body of
// the wrong size is refused.
StatusOr<std::unique_ptr<RandomAccess>> DecryptHere(const EncryptedInput& file, ByteView header);
StatusOr<std::unique_ptr<RandomAccess>> DecryptOnServer(const EncryptedInput& file,
                                                        ByteView header);

}  // namespace histone::client

#endif  // HISTONE_CLIENT_LOCAL_RANDOM_ACCESS_H_
