#include "service/identity/issuer_keys.h"

#include <algorithm>
#include <utility>

#include "service/telemetry/log.h"
#include "service/telemetry/metrics.h"

namespace histone::service {
namespace {

// An outage must not stop all calls, nor keep a withdrawn key alive for ever.
constexpr Duration kLongestOutage = std::chrono::hours(24);
constexpr Duration kRetryAfterFailure = std::chrono::seconds(30);
constexpr Duration kQueuePause = std::chrono::seconds(1);

}  // namespace

IssuerKeys::IssuerKeys(const Signatory& signatory, const KeyFetching& fetching)
    : signatory_(signatory),
      period_(signatory_.key_file.empty() ? fetching.key_refresh : std::chrono::seconds(1)),
      http_({.ca_file = signatory_.ca_file, .proxy = fetching.proxy, .timeout = fetching.timeout}),
      thread_([this](const std::stop_token& stop) { Run(stop); }) {}

IssuerKeys::~IssuerKeys() {
  const MutexLock lock(mutex_);
  stopping_ = true;
  changed_.notify_all();
}

bool IssuerKeys::Ask(const jose::KeyId& id) {
  const MutexLock lock(mutex_);
  if (Knows(id) || started_ > ended_ || !asking_.Admit()) return false;
  ++started_;
  changed_.notify_all();
  return true;
}

bool IssuerKeys::Queue(const jose::KeyId& id) {
  const MutexLock lock(mutex_);
  if (Knows(id)) return false;
  // A file is read every second in any case.
  if (signatory_.key_file.empty() && !std::exchange(queued_, true)) changed_.notify_all();
  return true;
}

std::optional<jose::KeySet> IssuerKeys::Await(const jose::KeyId& id, Clock::time_point deadline,
                                              int most_waiting) {
  MutexLock lock(mutex_);
  const uint64_t last = started_ + (queued_ ? 1 : 0);
  if (waiting_ < most_waiting) {
    ++waiting_;
    while (!Knows(id) && ended_ < last && lock.WaitUntil(changed_, deadline)) {
    }
    --waiting_;
  }
  const bool heard = ended_ >= last && !failed_;
  return Knows(id) || heard ? keys_ : std::nullopt;
}

bool IssuerKeys::Uses(std::string_view digest) const {
  const MutexLock lock(mutex_);
  return Knows(std::nullopt) && keys_->digest() == digest;
}

bool IssuerKeys::Knows(const jose::KeyId& id) const {
  return keys_ && Clock::now() < good_until_ && keys_->Has(id);
}

void IssuerKeys::Run(const std::stop_token& stop) {
  for (bool running = true; running;) {
    const StatusOr<jose::KeySet> fetched = FetchKeySet(signatory_, http_, stop);
    if (stop.stop_requested()) return;
    Report(fetched);
    running = Keep(fetched);
  }
}

void IssuerKeys::Report(const StatusOr<jose::KeySet>& fetched) {
  std::string latest(MessageOf(fetched.status()));
  if (fetched.ok() && fetched->empty()) latest = "it has no valid signing key";
  if (latest == trouble_) return;
  if (latest.empty() != trouble_.empty()) metrics::AddStaleIssuers(latest.empty() ? -1 : 1);
  trouble_ = latest;
  if (latest.empty()) {
    Log(LogLevel::kInfo, "an issuer's keys are back", {{"issuer", signatory_.name}});
    return;
  }
  Log(LogLevel::kWarning,
      fetched.ok() ? "refusing all tokens of an issuer"
                   : "cannot reload an issuer's keys; keeping any that were loaded before",
      {{"issuer", signatory_.name}, {"error", latest}});
}

bool IssuerKeys::Keep(const StatusOr<jose::KeySet>& fetched) {
  MutexLock lock(mutex_);
  const Clock::time_point now = Clock::now();
  failed_ = !fetched.ok();
  // An empty set too, since that is how a leaked key is withdrawn.
  if (!failed_) {
    keys_ = *fetched;
    good_until_ =
        signatory_.key_file.empty() ? now + period_ + kLongestOutage : Clock::time_point::max();
  }
  ended_ = started_;
  changed_.notify_all();

  const Duration pause = failed_ ? std::min(period_, kRetryAfterFailure) : period_;
  while (!stopping_ && started_ == ended_ &&
         lock.WaitUntil(changed_, now + (queued_ ? std::min(pause, kQueuePause) : pause))) {
  }
  started_ = ended_ + 1;
  queued_ = false;
  return !stopping_;
}

}  // namespace histone::service
