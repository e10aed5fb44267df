#include "gateway/protocols/shares.h"

#include "gateway/protocols/problems.h"

namespace histone::gateway {

StatusOr<std::shared_ptr<void>> Shares::Take(const std::string& party) {
  {
    const MutexLock lock(mutex_);
    int& count = counts_[party];
    if (count >= most_) {
      return Refusal(kTooMany,
                     fmt::format("you have {} {} under way; wait for one to end", most_, what_));
    }
    ++count;
  }
  return std::shared_ptr<void>(nullptr, [this, party](void* /*nothing*/) {
    const MutexLock lock(mutex_);
    if (--counts_[party] == 0) counts_.erase(party);
  });
}

Status Rate::Admit(const std::string& peer) {
  const auto now = std::chrono::steady_clock::now();
  const MutexLock lock(mutex_);
  if (now - since_ > std::chrono::minutes(1)) {
    counts_.clear();
    since_ = now;
  }
  const auto found = counts_.find(peer);
  if (found == counts_.end() || found->second < most_) return OkStatus();
  return Refusal(kTooMany, fmt::format("too many {} came from your address; wait a minute", what_));
}

void Rate::Add(const std::string& peer) {
  constexpr size_t kMostPeers = 100'000;
  const MutexLock lock(mutex_);
  if (counts_.size() < kMostPeers || counts_.contains(peer)) ++counts_[peer];
}

}  // namespace histone::gateway
