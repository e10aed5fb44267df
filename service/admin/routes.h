#ifndef HISTONE_SERVICE_ADMIN_ROUTES_H_
#define HISTONE_SERVICE_ADMIN_ROUTES_H_

#include <vector>

#include "service/rpc/route.h"
#include "service/settings/store.h"

namespace histone::service {

// RotateMasterKey and Backup.
std::vector<Route> StoreAdminRoutes(const StoreSettings& settings);

}  // namespace histone::service

#endif  // HISTONE_SERVICE_ADMIN_ROUTES_H_
