#ifndef HISTONE_SERVICE_AUDIT_CHAIN_H_
#define HISTONE_SERVICE_AUDIT_CHAIN_H_

#include <string>

#include "crypto/hash.h"
#include "histone/v1/audit.pb.h"
#include "storage/store.h"

namespace histone::service {

// A record's MAC covers its number, its time, its event and the MAC before it, which is empty for
// the first record.
inline Bytes ChainMac(const crypto::Secret& key, ByteView previous_mac,
                      const storage::AuditRow& row) {
  return ToBytes(crypto::Authenticate(
      key, {previous_mac, LittleEndian<uint64_t>(row.sequence),
            LittleEndian<uint64_t>(row.time.time_since_epoch().count()), row.event}));
}

inline v1::AuditHead HeadOf(const storage::AuditRow& row) {
  v1::AuditHead head;
  head.set_sequence(row.sequence);
  head.set_mac(ToString(row.mac));
  return head;
}

// SEQUENCE:HEX, as the log shows it and `audit verify` takes it.
inline std::string FormatHead(const v1::AuditHead& head) {
  return fmt::format("{}:{}", head.sequence(), ToHex(AsBytes(head.mac())));
}

}  // namespace histone::service

#endif  // HISTONE_SERVICE_AUDIT_CHAIN_H_
