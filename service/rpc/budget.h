#ifndef HISTONE_SERVICE_RPC_BUDGET_H_
#define HISTONE_SERVICE_RPC_BUDGET_H_

#include <atomic>
#include <cstdint>
#include <string_view>

#include "base/error.h"

namespace histone::service {

// Something that all calls draw on, up to the limit in the setting `name`. Thread-safe.
class Budget {
 public:
  // What one call has drawn, given back when this ends. Not thread-safe.
  class Share {
   public:
    explicit Share(Budget& budget) : budget_(budget) {}
    Share(const Share&) = delete;
    Share& operator=(const Share&) = delete;
    ~Share() { budget_.used_ -= held_; }

    // Fails with kOverloaded if others hold too much, and with kLimitExceeded if waiting for them
    // would not help. A refusal takes nothing, so it cannot cause another.
    Status Take(uint64_t amount) {
      const uint64_t limit = budget_.limit_;
      if (amount > limit - held_)
        return LimitExceeded("what this call needs", budget_.name_, limit);
      uint64_t used = budget_.used_;
      do {
        if (amount > limit - used) {
          return Error(Reason::kOverloaded, "the server is at its limit {} = {}; try again shortly",
                       budget_.name_, limit);
        }
      } while (!budget_.used_.compare_exchange_weak(used, used + amount));
      held_ += amount;
      return OkStatus();
    }

   private:
    Budget& budget_;
    uint64_t held_ = 0;
  };

  Budget(std::string_view name, uint64_t limit) : name_(name), limit_(limit) {}

  uint64_t used() const { return used_; }

 private:
  const std::string_view name_;
  const uint64_t limit_;
  std::atomic<uint64_t> used_ = 0;
};

}  // namespace histone::service

#endif  // HISTONE_SERVICE_RPC_BUDGET_H_
