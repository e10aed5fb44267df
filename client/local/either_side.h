#ifndef HISTONE_CLIENT_LOCAL_EITHER_SIDE_H_
#define HISTONE_CLIENT_LOCAL_EITHER_SIDE_H_

#include "absl/functional/function_ref.h"
#include "base/error.h"
#include "client/transport/operation.h"

namespace histone::client {

// `here` is how decrypting on this machine went. If the server withheld the data keys, it may still
// decrypt for the caller, so `on_server` runs. Of two failures, the more telling one is returned.
Status OrOnServer(const Operation& operation, const Status& here,
                  absl::FunctionRef<Status()> on_server);

}  // namespace histone::client

#endif  // HISTONE_CLIENT_LOCAL_EITHER_SIDE_H_
