#ifndef HISTONE_SERVICE_RPC_LIMITS_H_
#define HISTONE_SERVICE_RPC_LIMITS_H_

#include <filesystem>

#include "base/clock.h"
#include "formats/limits.h"
#include "genomics/limits.h"

namespace histone::service {

// What a caller may demand. Each is a server setting of the same name.
struct Limits {
  formats::Limits files;
  genomics::Limits regions;
  uint64_t max_recipients = 10'000;
  uint64_t max_ranges = 100'000;
  uint64_t max_batch_items = 10'000;
  uint64_t max_message_size = 16 * kMiB;
  uint64_t max_streams = 160;
  uint64_t max_calls = 640;
  uint64_t max_buffer_memory = 1280 * kMiB;
  // Percent, of each of the three above.
  uint64_t max_caller_share = 80;
  uint64_t max_spool_size = 12 * kGiB;
  // Empty for TMPDIR, or else /tmp.
  std::filesystem::path spool_dir;
  Duration idle_timeout = std::chrono::minutes(5);
  // For TCP. Neither cuts a call under way.
  Duration max_connection_age = std::chrono::minutes(5);
  Duration max_connection_idle = std::chrono::minutes(2);
  Duration min_destroy_wait = std::chrono::days(1);
  // Zero keeps ended grants for ever.
  Duration grant_retention = std::chrono::days(1);
  // Until the retention is set, it holds only for the grants that every login makes.
  bool prunes_only_passport_grants = true;
};

}  // namespace histone::service

#endif  // HISTONE_SERVICE_RPC_LIMITS_H_
