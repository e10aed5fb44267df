#ifndef HISTONE_SERVICE_OPERATIONS_WAITING_H_
#define HISTONE_SERVICE_OPERATIONS_WAITING_H_

#include <algorithm>

#include "proto/convert.h"
#include "service/audit/store_clock.h"
#include "service/rpc/limits.h"
#include "service/state/ledger.h"

namespace histone::service {

// How long a key version or a file waits before it is erased, by a request's field `wait`.
template <typename Request>
StatusOr<Duration> WaitOf(const Request& request, const Limits& limits) {
  constexpr Duration kDefault = std::chrono::days(30);
  constexpr Duration kLongest = std::chrono::years(10);
  const Duration least = limits.min_destroy_wait;
  const Duration wait =
      request.has_wait() ? proto::FromProto(request.wait()) : std::max(kDefault, least);
  if (wait >= least && wait <= std::max(kLongest, least)) return wait;
  return Error(Reason::kInvalidArgument,
               "the wait must be at least this server's min_destroy_wait = {}, and at most ten "
               "years",
               FormatDuration(least));
}

// Adds the store's clock to `change`, and returns that record. Every wait begins at its `time`.
StatusOr<store::v1::Clock*> BeginWait(Change& change);

// The store's time, for deciding whether a wait is over.
inline Time StoreTime(const Catalog& catalog) { return StoreClock::Get().Read(catalog.clock()); }

// Turns the stored end of a wait into the time that users are told.
void ShowEndOfWait(google::protobuf::Timestamp& end);

}  // namespace histone::service

#endif  // HISTONE_SERVICE_OPERATIONS_WAITING_H_
