#ifndef HISTONE_SERVICE_TELEMETRY_METRICS_ENDPOINT_H_
#define HISTONE_SERVICE_TELEMETRY_METRICS_ENDPOINT_H_

#include <memory>
#include <string>

#include "base/error.h"

struct MHD_Daemon;

namespace histone::service {

// Serves /metrics over HTTP for as long as it lives.
struct MetricsEndpoint {
  static StatusOr<MetricsEndpoint> Start(const std::string& address);

  std::shared_ptr<MHD_Daemon> daemon;
  // With the port that was chosen, if 0 was asked for.
  std::string bound_address;
};

}  // namespace histone::service

#endif  // HISTONE_SERVICE_TELEMETRY_METRICS_ENDPOINT_H_
