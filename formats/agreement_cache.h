#ifndef HISTONE_FORMATS_AGREEMENT_CACHE_H_
#define HISTONE_FORMATS_AGREEMENT_CACHE_H_

#include <atomic>
#include <map>
#include <optional>
#include <utility>

#include "base/mutex.h"
#include "crypto/x25519.h"

namespace histone::formats {

// Lets the headers of one batch share key agreements, since files that were rewrapped together
// have the same writer. Thread-safe.
class AgreementCache {
 public:
  std::optional<crypto::Secret> Agree(const crypto::X25519Key& reader,
                                      const crypto::PublicKey& writer) {
    const std::pair parties(reader.public_key(), writer);
    if (const MutexLock lock(mutex_); shared_.contains(parties)) return shared_[parties];
    std::optional<crypto::Secret> shared = reader.Agree(writer);
    const MutexLock lock(mutex_);
    ++agreements_made_;
    // Small, so that it stays within locked memory.
    if (shared_.size() == kMostEntries) shared_.clear();
    shared_.emplace(parties, shared);
    return shared;
  }

  uint64_t agreements_made() const { return agreements_made_; }

 private:
  static constexpr size_t kMostEntries = 256;

  std::atomic<uint64_t> agreements_made_ = 0;
  Mutex mutex_;
  std::map<std::pair<crypto::PublicKey, crypto::PublicKey>, std::optional<crypto::Secret>> shared_
      ABSL_GUARDED_BY(mutex_);
};

}  // namespace histone::formats

#endif  // HISTONE_FORMATS_AGREEMENT_CACHE_H_
