#ifndef HISTONE_FORMATS_TANKER_ALLOWANCE_H_
#define HISTONE_FORMATS_TANKER_ALLOWANCE_H_

#include "formats/workspace.h"

namespace histone::formats::tanker {

// Asks a workspace for chunk buffers as the bytes arrive, so that a large chunk size costs a small
// file nothing. Chunks of the default size need no asking.
class Allowance {
 public:
  Allowance(Workspace& workspace, uint64_t chunk_size)
      : workspace_(workspace), chunk_size_(chunk_size) {}

  // Call before buffering `size` more bytes of the stream.
  Status Admit(uint64_t size) {
    largest_chunk_ = std::min(chunk_size_, largest_chunk_ + size);
    // A chunk is held twice: as it grows, and as ciphertext beside plaintext.
    const uint64_t needed = 2 * largest_chunk_;
    if (needed <= granted_) return OkStatus();
    const uint64_t more = std::max<uint64_t>(needed - granted_, kMiB);
    granted_ += more;
    return workspace_.Reserve(more);
  }

 private:
  Workspace& workspace_;
  const uint64_t chunk_size_;
  uint64_t largest_chunk_ = 0;
  uint64_t granted_ = 2 * kMiB;
};

}  // namespace histone::formats::tanker

#endif  // HISTONE_FORMATS_TANKER_ALLOWANCE_H_
