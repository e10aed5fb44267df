#ifndef HISTONE_GATEWAY_SERVE_H_
#define HISTONE_GATEWAY_SERVE_H_

#include <functional>
#include <string>

#include "base/bytes.h"
#include "base/clock.h"

namespace histone::gateway {

struct Settings {
  std::string listen;
  std::string bodies;
  std::string https_cert;
  std::string https_key;
  bool is_behind_proxy = false;
  std::string metrics_listen;
  uint64_t spool_size = 16 * kGiB;
};

// Until `wait_for_stop`, which waits for as long as it is told, returns true.
Status Serve(const Settings& settings, const std::function<bool(Duration)>& wait_for_stop);

}  // namespace histone::gateway

#endif  // HISTONE_GATEWAY_SERVE_H_
