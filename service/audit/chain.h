#ifndef HISTONE_SERVICE_AUDIT_CHAIN_H_
#define HISTONE_SERVICE_AUDIT_CHAIN_H_

#include <span>
#include <string>

#include "crypto/hash.h"
#include "histone/v1/audit.pb.h"
#include "storage/store.h"

namespace histone::service {

// A record's MAC covers its number, its time, its event and the MAC before it, which is empty for
// the first record.
Bytes ChainMac(crypto::MacSeries& macs, ByteView previous_mac, const storage::AuditRow& row);

// Gives `rows` their numbers, time and MACs, to follow `last`. Times go back only after a record
// that was dated ahead, so that a search by time can use the order of the others.
Status ExtendChain(const crypto::Secret& key, const storage::AuditRow& last,
                   std::span<storage::AuditRow> rows);

v1::AuditHead HeadOf(const storage::AuditRow& row);

// SEQUENCE:HEX, as the log shows it and `audit verify` takes it.
std::string FormatHead(const v1::AuditHead& head);

}  // namespace histone::service

#endif  // HISTONE_SERVICE_AUDIT_CHAIN_H_
