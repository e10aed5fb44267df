#include "service/telemetry/metrics.h"

#include <prometheus/counter.h>
#include <prometheus/gauge.h>
#include <prometheus/histogram.h>
#include <prometheus/registry.h>
#include <prometheus/text_serializer.h>

#include <map>

#include "base/mutex.h"

namespace histone::service::metrics {
namespace {

using prometheus::Counter;
using prometheus::Gauge;
using prometheus::Histogram;

double Seconds(std::chrono::duration<double> length) { return length.count(); }

// The series of one RPC, looked up once rather than on every call.
struct RpcSeries {
  Histogram& duration;
  Counter& succeeded;
  Counter& received;
  Counter& sent;
};

// Never destroyed, since gRPC's threads may end a call while the process exits.
prometheus::Registry& registry = *new prometheus::Registry;

template <typename T>
prometheus::Family<T>& New(const std::string& name, const std::string& help) {
  return prometheus::detail::Builder<T>().Name("histone_" + name).Help(help).Register(registry);
}

// One without labels.
template <typename T>
T& Plain(const std::string& name, const std::string& help) {
  return New<T>(name, help).Add({});
}

auto& requests = New<Counter>("rpc_requests_total", "Calls ended, by gRPC status code");
auto& durations = New<Histogram>("rpc_duration_seconds", "How long calls took");
auto& message_bytes = New<Counter>("rpc_bytes_total", "Message bytes of calls that have ended");
auto& refusals = New<Counter>("refusals_total", "Calls refused for access or by a limit");
auto& audit_commits =
    New<Histogram>("audit_commit_seconds", "How long audit commits took")
        .Add({}, Histogram::BucketBoundaries{.0005, .001, .0025, .005, .01, .025, .1, .5, 2.5});
auto& audit_failures = Plain<Counter>("audit_failures_total", "Audit commits that failed");
auto& audit_losses = Plain<Counter>(
    "audit_losses_total", "Times that the database had lost audit records of this server");
auto& audit_breaks = Plain<Counter>(
    "audit_breaks_total", "Checks of the audit log that found a break that nobody has accepted");
// Each series starts at 0, so that its first check shows as an increase.
auto& body_checks = []() -> auto& {
  auto& family = New<Counter>("body_checks_total", "Checks of stored bodies, by their result");
  for (const char* result : {"passed", "damaged", "missing"}) family.Add({{"result", result}});
  return family;
}();
auto& clock_jumps = Plain<Counter>("clock_jumps_total", "Jumps of the system's clock");
auto& shed_connections =
    Plain<Counter>("connections_shed_total", "Connections closed for want of descriptors");
auto& stale_issuers =
    Plain<Gauge>("stale_issuers", "Issuers whose keys could not be had at the last try");
auto& store_size = Plain<Gauge>("store_size_bytes", "The size of the database");
auto& erasure_owed = Plain<Gauge>(
    "erasure_owed", "1 while something that is due to be erased is still in the database's files");
auto& last_backup =
    Plain<Gauge>("last_backup_timestamp_seconds",
                 "When this server last gave a whole backup; 0 if it has not since its start");
auto& readiness = Plain<Gauge>("ready", "1 while the store answers and the server is not stopping");
auto& calls = Plain<Gauge>("calls_in_progress", "Calls under way");
auto& streams = Plain<Gauge>("streams_in_progress", "Streams under way");
auto& buffer_memory = Plain<Gauge>("buffer_memory_bytes", "What calls hold of max-buffer-memory");
auto& spool_size = Plain<Gauge>("spool_bytes", "What calls hold of max-spool-size");
auto& oldest_key =
    Plain<Gauge>("oldest_key_age_seconds", "The age of the oldest primary key version");
auto& key_versions = New<Gauge>("key_versions", "Key versions, by state");
auto& certificate_expiry =
    New<Gauge>("certificate_expiry_timestamp_seconds", "When the server's certificate ends");
auto& build_info = New<Gauge>("build_info", "Always 1");

Mutex series_mutex;
auto& series_by_rpc = *new std::map<std::string, RpcSeries, std::less<>>;

const RpcSeries& SeriesOf(std::string_view rpc) {
  const MutexLock lock(series_mutex);
  if (const auto found = series_by_rpc.find(rpc); found != series_by_rpc.end())
    return found->second;
  const std::string name(rpc);
  const Histogram::BucketBoundaries bounds = {.001, .0025, .005, .01, .025, .05, .1,
                                              .25,  1,     5,    30,  300,  3600};
  const RpcSeries series{durations.Add({{"rpc", name}}, bounds),
                         requests.Add({{"rpc", name}, {"code", "OK"}}),
                         message_bytes.Add({{"rpc", name}, {"direction", "received"}}),
                         message_bytes.Add({{"rpc", name}, {"direction", "sent"}})};
  return series_by_rpc.emplace(name, series).first->second;
}

}  // namespace

void CountCall(std::string_view rpc, const Status& outcome, Elapsed elapsed, Traffic traffic) {
  const RpcSeries& series = SeriesOf(rpc);
  series.duration.Observe(Seconds(elapsed));
  series.received.Increment(static_cast<double>(traffic.received));
  series.sent.Increment(static_cast<double>(traffic.sent));
  if (outcome.ok()) {
    series.succeeded.Increment();
    if (rpc == "Backup") last_backup.SetToCurrentTime();
    return;
  }
  requests.Add({{"rpc", std::string(rpc)}, {"code", absl::StatusCodeToString(outcome.code())}})
      .Increment();
  if (absl::IsUnauthenticated(outcome) || absl::IsPermissionDenied(outcome) ||
      absl::IsResourceExhausted(outcome)) {
    refusals.Add({{"reason", ReasonName(outcome)}}).Increment();
  }
}

void CountAuditCommit(bool succeeded, Elapsed elapsed) {
  audit_commits.Observe(Seconds(elapsed));
  if (!succeeded) audit_failures.Increment();
}

void CountAuditLoss() { audit_losses.Increment(); }

void CountBodyCheck(const std::string& result) {
  body_checks.Add({{"result", result}}).Increment();
}

void CountClockJump() { clock_jumps.Increment(); }

void CountAuditBreak() { audit_breaks.Increment(); }

void CountShedConnection() { shed_connections.Increment(); }

void AddStaleIssuers(int change) {
  change > 0 ? stale_issuers.Increment(change) : stale_issuers.Decrement(-change);
}

void SetStoreSize(int64_t bytes) { store_size.Set(static_cast<double>(bytes)); }

void SetErasureOwed(bool owed) { erasure_owed.Set(owed ? 1 : 0); }

void SetReady(bool ready) { readiness.Set(ready ? 1 : 0); }

void SetLoad(const Load& load) {
  calls.Set(static_cast<double>(load.calls));
  streams.Set(static_cast<double>(load.streams));
  buffer_memory.Set(static_cast<double>(load.buffer_memory));
  spool_size.Set(static_cast<double>(load.spool_size));
}

void SetCertificateExpiry(Time expiry) {
  certificate_expiry.Add({}).Set(Seconds(expiry.time_since_epoch()));
}

void SetOldestKeyAge(Duration age) { oldest_key.Set(Seconds(age)); }

void SetKeyVersions(std::string_view state, uint64_t count) {
  key_versions.Add({{"state", std::string(state)}}).Set(static_cast<double>(count));
}

std::string Exposition() {
  build_info.Add({{"version", HISTONE_VERSION}}).Set(1);
  // Present from the start, so that the first refusal shows as an increase.
  for (const Reason reason : {Reason::kUnauthenticated, Reason::kNotAllowed, Reason::kNoGrant,
                              Reason::kLimitExceeded, Reason::kOverloaded}) {
    refusals.Add({{"reason", std::string(NameOf(reason))}});
  }
  return prometheus::TextSerializer().Serialize(registry.Collect());
}

}  // namespace histone::service::metrics
