#ifndef HISTONE_FORMATS_LIMITS_H_
#define HISTONE_FORMATS_LIMITS_H_

#include <cstdint>

#include "base/bytes.h"

namespace histone::formats {

// What a file may demand. Each is checked before the memory or time is spent, and each is a server
// setting of the same name.
struct Limits {
  uint64_t max_header_size = 4 * kMiB;
  uint64_t max_header_packets = 16'384;
  uint64_t max_key_agreements = 50'000;
  uint64_t max_chunk_size = 64 * kMiB;
  // The plaintext of a BDAP or one-piece Tanker message, with any padding.
  uint64_t max_one_tag_size = 4 * kGiB;
  uint64_t max_key_file_size = 64 * kKiB;
  // Estimated from the key file's parameters, not timed.
  uint64_t max_kdf_seconds = 10;
};

}  // namespace histone::formats

#endif  // HISTONE_FORMATS_LIMITS_H_
