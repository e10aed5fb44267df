#ifndef HISTONE_SERVICE_IDENTITY_ISSUER_KEYS_H_
#define HISTONE_SERVICE_IDENTITY_ISSUER_KEYS_H_

#include <chrono>
#include <optional>
#include <string>
#include <thread>

#include "base/mutex.h"
#include "service/identity/signatory.h"
#include "service/telemetry/throttle.h"

namespace histone::service {

// How keys are fetched from URLs.
struct KeyFetching {
  std::string proxy;
  Duration timeout = std::chrono::seconds(5);
  Duration key_refresh = std::chrono::minutes(5);
};

// The current keys of one issuer of tokens, Passports or visas. A thread of its own fetches them,
// so only a call that lacks one of these keys ever waits for them. Thread-safe.
class IssuerKeys {
 public:
  using Clock = std::chrono::steady_clock;
  // So that one issuer that hangs cannot hold all of the server's threads.
  static constexpr int kMostWaiting = 64;

  IssuerKeys(const Signatory& signatory, const KeyFetching& fetching);
  ~IssuerKeys();

  // Starts a fetch if the key is not known, unless that was done too often. True if it did.
  bool Ask(const jose::KeyId& id);
  // Has a fetch start within a second if the key is not known. All who ask meanwhile share it, so
  // strangers who name made-up keys cannot keep a real new key out. True if the key is not known.
  bool Queue(const jose::KeyId& id);

  // Waits for the fetches that are under way or queued if the key is not known. Nothing if it still
  // is not, and the issuer could not be heard.
  std::optional<jose::KeySet> Await(const jose::KeyId& id, Clock::time_point deadline,
                                    int most_waiting = kMostWaiting);

  // Whether the set with this digest is the one in use.
  bool Uses(std::string_view digest) const;

 private:
  bool Knows(const jose::KeyId& id) const ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void Run(const std::stop_token& stop);
  void Report(const StatusOr<jose::KeySet>& fetched);
  // Then waits until the next fetch is due. False once it is time to stop.
  bool Keep(const StatusOr<jose::KeySet>& fetched);

  const Signatory signatory_;
  const Duration period_;
  const net::HttpClient http_;
  Throttle asking_{3, std::chrono::seconds(10)};
  // What the log last said; empty while all is well.
  std::string trouble_;

  mutable Mutex mutex_;
  std::condition_variable changed_;
  std::optional<jose::KeySet> keys_ ABSL_GUARDED_BY(mutex_);
  Clock::time_point good_until_ ABSL_GUARDED_BY(mutex_);
  // Fetches so far. One is under way while these differ.
  uint64_t started_ ABSL_GUARDED_BY(mutex_) = 1;
  uint64_t ended_ ABSL_GUARDED_BY(mutex_) = 0;
  bool queued_ ABSL_GUARDED_BY(mutex_) = false;
  bool failed_ ABSL_GUARDED_BY(mutex_) = false;
  bool stopping_ ABSL_GUARDED_BY(mutex_) = false;
  int waiting_ ABSL_GUARDED_BY(mutex_) = 0;
  // Last, so that it starts last and is joined first.
  std::jthread thread_;
};

}  // namespace histone::service

#endif  // HISTONE_SERVICE_IDENTITY_ISSUER_KEYS_H_
