#include "service/rpc/allowed_requests.h"

#include <utility>

namespace histone::service {

StatusOr<GrantsUsed> AllowedRequests::Add(const Rights& rights, const Catalog& catalog,
                                          AccessRequest request) {
  ASSIGN_OR_RETURN(GrantsUsed grants, Decide(rights, catalog.tables(), request));
  const MutexLock lock(mutex_);
  requests_.push_back(std::move(request));
  grants_.insert(grants.begin(), grants.end());
  return grants;
}

Status AllowedRequests::DecideAgain(const Rights& rights, const Catalog& catalog) {
  const MutexLock lock(mutex_);
  for (const AccessRequest& request : requests_) {
    ASSIGN_OR_RETURN(const GrantsUsed grants, Decide(rights, catalog.tables(), request));
    grants_.insert(grants.begin(), grants.end());
  }
  return OkStatus();
}

bool AllowedRequests::empty() const {
  const MutexLock lock(mutex_);
  return requests_.empty();
}

}  // namespace histone::service
