#ifndef HISTONE_BASE_PARALLEL_H_
#define HISTONE_BASE_PARALLEL_H_

#include <cstddef>
#include <functional>

namespace histone {

// The cores that this process may use: the smaller of its affinity mask and its container's CPU
// limit, rounded up. At least 1.
size_t AvailableCores();

// Calls `work` once for each index below `count`, on up to AvailableCores() threads including the
// caller's, and returns when all are done.
void ParallelFor(size_t count, const std::function<void(size_t)>& work);

}  // namespace histone

#endif  // HISTONE_BASE_PARALLEL_H_
