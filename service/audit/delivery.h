#ifndef HISTONE_SERVICE_AUDIT_DELIVERY_H_
#define HISTONE_SERVICE_AUDIT_DELIVERY_H_

#include "histone/v1/audit.pb.h"

namespace histone::service {

// Only these details tell such calls from others of their action, so they are as fixed as a stored
// format.
inline constexpr const char* kDataKeysReleased = "data keys released";
inline constexpr const char* kValidatedOnly = "validated only; no header was released";

// Whether this is the one record of a call that gave a file's content, a part of it, its data keys
// or a header to someone outside the server. If so, it keeps only the recipients who got that, and
// none if it was the caller.
bool ReduceToDelivery(v1::AuditEvent& event);

}  // namespace histone::service

#endif  // HISTONE_SERVICE_AUDIT_DELIVERY_H_
