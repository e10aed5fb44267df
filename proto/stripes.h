#ifndef HISTONE_PROTO_STRIPES_H_
#define HISTONE_PROTO_STRIPES_H_

#include <cstdint>

namespace histone::wire {

// See ReadPart in the API. A stripe's segments fill one data message.
inline constexpr uint64_t kStripeSize = uint64_t{15} * 65536;

}  // namespace histone::wire

#endif  // HISTONE_PROTO_STRIPES_H_
