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

class Metrics {
 public:
  // Never destroyed, since gRPC's threads may end a call while the process exits.
  static Metrics& Get() {
    static auto* const metrics = new Metrics;
    return *metrics;
  }

  const std::shared_ptr<prometheus::Registry> registry = std::make_shared<prometheus::Registry>();

  prometheus::Family<Counter>& requests =
      Add(prometheus::BuildCounter(), "rpc_requests_total", "Calls ended, by gRPC status code");
  prometheus::Family<Histogram>& durations =
      Add(prometheus::BuildHistogram(), "rpc_duration_seconds", "How long calls took");
  prometheus::Family<Counter>& bytes =
      Add(prometheus::BuildCounter(), "rpc_bytes_total", "Message bytes of calls that have ended");
  prometheus::Family<Counter>& refusals =
      Add(prometheus::BuildCounter(), "refusals_total", "Calls refused for access or by a limit");
  Histogram& audit_commits =
      Add(prometheus::BuildHistogram(), "audit_commit_seconds", "How long audit commits took")
          .Add({}, Histogram::BucketBoundaries{.0005, .001, .0025, .005, .01, .025, .1, .5, 2.5});
  Counter& audit_failures =
      Add(prometheus::BuildCounter(), "audit_failures_total", "Audit commits that failed").Add({});
  Counter& audit_losses = Add(prometheus::BuildCounter(), "audit_losses_total",
                              "Times that the database had lost audit records of this server")
                              .Add({});
  Counter& audit_breaks = Add(prometheus::BuildCounter(), "audit_breaks_total",
                              "Checks of the audit log that found a break that nobody has accepted")
                              .Add({});
  Counter& clock_jumps =
      Add(prometheus::BuildCounter(), "clock_jumps_total", "Jumps of the system's clock").Add({});
  Counter& shed_connections = Add(prometheus::BuildCounter(), "connections_shed_total",
                                  "Connections closed for want of descriptors")
                                  .Add({});
  Gauge& stale_issuers =
      NewGauge("stale_issuers", "Issuers whose keys could not be had at the last try").Add({});
  Gauge& store_size = NewGauge("store_size_bytes", "The size of the database").Add({});
  Gauge& erasure_owed =
      NewGauge("erasure_owed",
               "1 while something that is due to be erased is still in the database's files")
          .Add({});
  Gauge& last_backup =
      NewGauge("last_backup_timestamp_seconds",
               "When this server last gave a whole backup; 0 if it has not since its start")
          .Add({});
  Gauge& ready =
      NewGauge("ready", "1 while the store answers and the server is not stopping").Add({});
  Gauge& calls = NewGauge("calls_in_progress", "Calls under way").Add({});
  Gauge& streams = NewGauge("streams_in_progress", "Streams under way").Add({});
  Gauge& buffer_memory =
      NewGauge("buffer_memory_bytes", "What calls hold of max-buffer-memory").Add({});
  Gauge& spool_size = NewGauge("spool_bytes", "What calls hold of max-spool-size").Add({});
  Gauge& oldest_key =
      NewGauge("oldest_key_age_seconds", "The age of the oldest primary key version").Add({});
  prometheus::Family<Gauge>& key_versions = NewGauge("key_versions", "Key versions, by state");
  prometheus::Family<Gauge>& certificate_expiry =
      NewGauge("certificate_expiry_timestamp_seconds", "When the server's certificate ends");

  const RpcSeries& SeriesOf(std::string_view rpc) {
    const MutexLock lock(mutex_);
    if (const auto found = series_.find(rpc); found != series_.end()) return found->second;
    const std::string name(rpc);
    const Histogram::BucketBoundaries bounds = {.001, .0025, .005, .01, .025, .05, .1,
                                                .25,  1,     5,    30,  300,  3600};
    const RpcSeries series{durations.Add({{"rpc", name}}, bounds),
                           requests.Add({{"rpc", name}, {"code", "OK"}}),
                           bytes.Add({{"rpc", name}, {"direction", "received"}}),
                           bytes.Add({{"rpc", name}, {"direction", "sent"}})};
    return series_.emplace(name, series).first->second;
  }

 private:
  Metrics() {
    NewGauge("build_info", "Always 1").Add({{"version", HISTONE_VERSION}}).Set(1);
    // Present from the start, so that the first refusal shows as an increase.
    for (const Reason reason : {Reason::kUnauthenticated, Reason::kNotAllowed, Reason::kNoGrant,
                                Reason::kLimitExceeded, Reason::kOverloaded}) {
      refusals.Add({{"reason", std::string(NameOf(reason))}});
    }
  }

  template <typename T>
  prometheus::Family<T>& Add(prometheus::detail::Builder<T> builder, const std::string& name,
                             const std::string& help) const {
    return builder.Name("histone_" + name).Help(help).Register(*registry);
  }
  prometheus::Family<Gauge>& NewGauge(const std::string& name, const std::string& help) const {
    return Add(prometheus::BuildGauge(), name, help);
  }

  Mutex mutex_;
  std::map<std::string, RpcSeries, std::less<>> series_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace

void CountCall(std::string_view rpc, const Status& outcome, Elapsed elapsed, Traffic traffic) {
  Metrics& metrics = Metrics::Get();
  const RpcSeries& series = metrics.SeriesOf(rpc);
  series.duration.Observe(Seconds(elapsed));
  series.received.Increment(static_cast<double>(traffic.received));
  series.sent.Increment(static_cast<double>(traffic.sent));
  if (outcome.ok()) {
    series.succeeded.Increment();
    if (rpc == "Backup") metrics.last_backup.SetToCurrentTime();
    return;
  }
  metrics.requests
      .Add({{"rpc", std::string(rpc)}, {"code", absl::StatusCodeToString(outcome.code())}})
      .Increment();
  if (absl::IsUnauthenticated(outcome) || absl::IsPermissionDenied(outcome) ||
      absl::IsResourceExhausted(outcome)) {
    metrics.refusals.Add({{"reason", ReasonName(outcome)}}).Increment();
  }
}

void CountAuditCommit(bool succeeded, Elapsed elapsed) {
  Metrics::Get().audit_commits.Observe(Seconds(elapsed));
  if (!succeeded) Metrics::Get().audit_failures.Increment();
}

void CountAuditLoss() { Metrics::Get().audit_losses.Increment(); }

void CountClockJump() { Metrics::Get().clock_jumps.Increment(); }

void CountAuditBreak() { Metrics::Get().audit_breaks.Increment(); }

void CountShedConnection() { Metrics::Get().shed_connections.Increment(); }

void AddStaleIssuers(int change) {
  Gauge& gauge = Metrics::Get().stale_issuers;
  change > 0 ? gauge.Increment(change) : gauge.Decrement(-change);
}

void SetStoreSize(int64_t bytes) { Metrics::Get().store_size.Set(static_cast<double>(bytes)); }

void SetErasureOwed(bool owed) { Metrics::Get().erasure_owed.Set(owed ? 1 : 0); }

void SetReady(bool ready) { Metrics::Get().ready.Set(ready ? 1 : 0); }

void SetLoad(const Load& load) {
  const Metrics& metrics = Metrics::Get();
  metrics.calls.Set(static_cast<double>(load.calls));
  metrics.streams.Set(static_cast<double>(load.streams));
  metrics.buffer_memory.Set(static_cast<double>(load.buffer_memory));
  metrics.spool_size.Set(static_cast<double>(load.spool_size));
}

void SetCertificateExpiry(Time expiry) {
  Metrics::Get().certificate_expiry.Add({}).Set(Seconds(expiry.time_since_epoch()));
}

void SetOldestKeyAge(Duration age) { Metrics::Get().oldest_key.Set(Seconds(age)); }

void SetKeyVersions(std::string_view state, uint64_t count) {
  Metrics::Get().key_versions.Add({{"state", std::string(state)}}).Set(static_cast<double>(count));
}

std::string Exposition() {
  return prometheus::TextSerializer().Serialize(Metrics::Get().registry->Collect());
}

}  // namespace histone::service::metrics
