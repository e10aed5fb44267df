#include "service/audit/chain.h"

#include <algorithm>
#include <limits>

#include "crypto/hash.h"
#include "service/audit/store_clock.h"
#include "service/telemetry/log.h"
#include "service/telemetry/throttle.h"

namespace histone::service {
namespace {

using storage::AuditRow;

Time TimeAfter(const AuditRow& last) {
  static Throttle complaints(1, std::chrono::minutes(1));
  const Time now = Now();
  if (last.time <= now + kClockSkew) return std::max(now, last.time);
  if (complaints.Admit()) {
    Log(LogLevel::kError,
        "the last audit record is dated ahead of this clock; check every server's clock",
        {{"sequence", std::to_string(last.sequence)}, {"dated", FormatTime(last.time)}});
  }
  return StoreClock::Get().IsPlausible(now) ? now : last.time;
}

}  // namespace

Bytes ChainMac(crypto::MacSeries& macs, ByteView previous_mac, const AuditRow& row) {
  return ToBytes(
      macs.Authenticate({previous_mac, LittleEndian<uint64_t>(row.sequence),
                         LittleEndian<uint64_t>(row.time.time_since_epoch().count()), row.event}));
}

Status ExtendChain(const crypto::Secret& key, const AuditRow& last, std::span<AuditRow> rows) {
  if (last.sequence >= std::numeric_limits<int64_t>::max() - std::ssize(rows)) {
    return Error(Reason::kStoreDamaged,
                 "the audit log has a record with an impossible number; restore an earlier backup");
  }
  const Time time = TimeAfter(last);
  crypto::MacSeries macs(key);
  const AuditRow* previous = &last;
  for (AuditRow& row : rows) {
    row.sequence = previous->sequence + 1;
    row.time = time;
    row.mac = ChainMac(macs, previous->mac, row);
    previous = &row;
  }
  return OkStatus();
}

v1::AuditHead HeadOf(const AuditRow& row) {
  v1::AuditHead head;
  head.set_sequence(row.sequence);
  head.set_mac(ToString(row.mac));
  return head;
}

std::string FormatHead(const v1::AuditHead& head) {
  return fmt::format("{}:{}", head.sequence(), ToHex(AsBytes(head.mac())));
}

}  // namespace histone::service
