#ifndef HISTONE_CLIENT_CALLS_AUDIT_HEADS_H_
#define HISTONE_CLIENT_CALLS_AUDIT_HEADS_H_

#include "base/bytes.h"
#include "histone/audit.h"
#include "histone/v1/audit.pb.h"

namespace histone::client {

inline AuditHead HeadFromProto(const v1::AuditHead& head) {
  return {head.sequence(), ToBytes(AsBytes(head.mac()))};
}

inline v1::AuditHead HeadToProto(const AuditHead& head) {
  v1::AuditHead message;
  message.set_sequence(head.sequence);
  message.set_mac(ToString(head.mac));
  return message;
}

}  // namespace histone::client

#endif  // HISTONE_CLIENT_CALLS_AUDIT_HEADS_H_
