#include "service/admin/routes.h"

namespace histone::service {

std::vector<Route> StoreAdminRoutes(const StoreSettings& /*settings*/) { return {}; }

}  // namespace histone::service
