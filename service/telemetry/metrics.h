#ifndef HISTONE_SERVICE_TELEMETRY_METRICS_H_
#define HISTONE_SERVICE_TELEMETRY_METRICS_H_

#include <chrono>
#include <cstdint>
#include <string>
#include <string_view>

#include "base/clock.h"
#include "base/error.h"

// The process's Prometheus metrics. Their port needs no credentials, so no label ever holds a
// key's name, a caller or any other text from outside. Thread-safe.
namespace histone::service::metrics {

using Elapsed = std::chrono::steady_clock::duration;

struct Traffic {
  uint64_t received = 0;
  uint64_t sent = 0;
};

// What the calls under way hold.
struct Load {
  uint64_t calls = 0;
  uint64_t streams = 0;
  uint64_t buffer_memory = 0;
  uint64_t spool_size = 0;
};

// `rpc` is a route's name.
void CountCall(std::string_view rpc, const Status& outcome, Elapsed elapsed, Traffic traffic);
void CountAuditCommit(bool succeeded, Elapsed elapsed);
void CountAuditLoss();
// A check found one that nobody has accepted.
void CountAuditBreak();
// `result` is "passed", "damaged" or "missing".
void CountBodyCheck(const std::string& result);
void CountClockJump();
void CountShedConnection();
// Issuers of tokens, Passports or visas whose keys could not be had at the last try.
void AddStaleIssuers(int change);

void SetReady(bool ready);
void SetLoad(const Load& load);
void SetCertificateExpiry(Time expiry);
void SetOldestKeyAge(Duration age);
void SetStoreSize(int64_t bytes);
void SetErasureOwed(bool owed);
// `state` is one of a fixed few.
void SetKeyVersions(std::string_view state, uint64_t count);

// All of them, in Prometheus's text format.
std::string Exposition();

}  // namespace histone::service::metrics

#endif  // HISTONE_SERVICE_TELEMETRY_METRICS_H_
