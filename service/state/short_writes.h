#ifndef HISTONE_SERVICE_STATE_SHORT_WRITES_H_
#define HISTONE_SERVICE_STATE_SHORT_WRITES_H_

#include <cstdint>

#include "absl/functional/function_ref.h"
#include "base/error.h"

namespace histone::service {

// Does a long deletion in many short writes, so that calls get their audit records in between.
// `step` writes at most `size` rows, and returns whether there are more. If it calls ReuseSpace()
// before it writes, the disk needs next to no room. A step that the store refuses is tried again
// smaller, so it must be safe to repeat.
Status InShortWrites(absl::FunctionRef<StatusOr<bool>(int64_t size)> step);

}  // namespace histone::service

#endif  // HISTONE_SERVICE_STATE_SHORT_WRITES_H_
