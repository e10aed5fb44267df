#ifndef HISTONE_SERVICE_RPC_ALLOWED_REQUESTS_H_
#define HISTONE_SERVICE_RPC_ALLOWED_REQUESTS_H_

#include <set>
#include <vector>

#include "base/mutex.h"
#include "service/access/decision.h"
#include "service/state/catalog.h"

namespace histone::service {

// What the access rule has allowed one call, kept so that the dispatcher can ask again whenever the
// call is about to release something. Thread-safe.
class AllowedRequests {
 public:
  // Decides `request`, and remembers it if it is allowed.
  StatusOr<GrantsUsed> Add(const Rights& rights, const Catalog& catalog, AccessRequest request);

  // Fails unless all are still allowed. A grant that has only expired since still counts, so that a
  // long stream may finish.
  Status DecideAgain(const Rights& rights, const Catalog& catalog);

  bool empty() const;

 private:
  mutable Mutex mutex_;
  std::vector<AccessRequest> requests_ ABSL_GUARDED_BY(mutex_);
  // Keeps them in the grant table when they expire.
  std::set<GrantTable::Handle> grants_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace histone::service

#endif  // HISTONE_SERVICE_RPC_ALLOWED_REQUESTS_H_
