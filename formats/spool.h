#ifndef HISTONE_FORMATS_SPOOL_H_
#define HISTONE_FORMATS_SPOOL_H_

#include <optional>
#include <vector>

#include "base/file.h"
#include "formats/workspace.h"

namespace histone::formats {

// Holds ciphertext that must be read twice. Never give it plaintext: it may be on disk.
class Spool {
 public:
  explicit Spool(Workspace& workspace) : workspace_(workspace) {}

  uint64_t size() const { return size_; }
  Status Write(ByteView bytes);
  // Fills `buffer`, which must lie within what was written.
  Status ReadAt(uint64_t offset, MutableByteView buffer) const;

 private:
  Status WriteToFile(ByteView bytes);

  Workspace& workspace_;
  std::vector<Bytes> pages_;
  uint64_t in_memory_ = 0;
  std::optional<File> file_;
  uint64_t size_ = 0;
};

}  // namespace histone::formats

#endif  // HISTONE_FORMATS_SPOOL_H_
