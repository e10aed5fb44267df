#ifndef HISTONE_SERVICE_SERVER_H_
#define HISTONE_SERVICE_SERVER_H_

#include <functional>

#include "service/settings/settings.h"

namespace histone::service {

// Opens the store and serves until `wait_for_stop` returns true, then lets the calls under way end.
// `wait_for_stop` waits for at most the time that it is given.
Status Serve(const Settings& settings, const std::function<bool(Duration)>& wait_for_stop);

}  // namespace histone::service

#endif  // HISTONE_SERVICE_SERVER_H_
