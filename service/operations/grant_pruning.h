#ifndef HISTONE_SERVICE_OPERATIONS_GRANT_PRUNING_H_
#define HISTONE_SERVICE_OPERATIONS_GRANT_PRUNING_H_

#include <optional>
#include <string>

#include "service/rpc/context.h"
#include "service/rpc/exchange.h"

namespace histone::service {

// It concerns the whole store, so its route authorizes the caller.
StatusOr<v1::PruneGrantsResponse> PruneGrants(const Context& context,
                                              const v1::PruneGrantsRequest& request,
                                              const Exchange& exchange);

// One pass over the stored grants that deletes those which ended before a time. Each deletion is a
// change with its own audit record. Not thread-safe.
class GrantPruning {
 public:
  GrantPruning(Time before, bool only_passports)
      : before_(before), only_passports_(only_passports) {}

  // Goes on until the pass is done, or `go_on` fails or returns false.
  Status Run(const Context& context, absl::FunctionRef<StatusOr<bool>()> go_on);

  bool done() const { return !after_; }
  uint64_t pruned_count() const { return pruned_count_; }

 private:
  Status Step(const Context& context, int64_t size);

  Time before_;
  bool only_passports_;
  std::optional<std::string> after_ = "";
  uint64_t pruned_count_ = 0;
};

}  // namespace histone::service

#endif  // HISTONE_SERVICE_OPERATIONS_GRANT_PRUNING_H_
