#ifndef HISTONE_GATEWAY_PROTOCOLS_WATCH_H_
#define HISTONE_GATEWAY_PROTOCOLS_WATCH_H_

#include "gateway/http/message.h"
#include "gateway/protocols/archive.h"

// Cuts a response within seconds of a revocation, an erasure or a failed check. It may outlast an
// expiry, as a stream of the server's may.
namespace histone::gateway {

// Fails if the rest must not be sent.
using Recheck = std::function<Status()>;

Recheck RecheckOf(const Archive& archive, const LiveLink& link);
// For a response that rests on no grant.
Recheck RecheckOf(const Archive& archive, const client::RegisteredFile& file);

void Watch(Response& response, Recheck recheck);

Status CheckInUse(const client::RegisteredFile& file);

}  // namespace histone::gateway

#endif  // HISTONE_GATEWAY_PROTOCOLS_WATCH_H_
