#include "service/audit/chain_walk.h"

#include <algorithm>
#include <tuple>
#include <utility>

#include "service/audit/chain.h"

namespace histone::service {
namespace {

constexpr std::string_view kGoesOn = ", and nothing verifies up to record ";

std::string DescribeFault(uint64_t expected, uint64_t found) {
  if (found == expected) return fmt::format("record {} was edited, replaced or moved", expected);
  return fmt::format("record {} is missing{}", expected,
                     found - 1 > expected ? fmt::format(", as are all up to {}", found - 1) : "");
}

}  // namespace

ChainWalk::Break BreakOf(uint64_t first, uint64_t last, std::string description) {
  ChainWalk::Break made;
  made.mutable_facts()->set_first_sequence(first);
  made.mutable_facts()->set_last_sequence(last);
  made.mutable_facts()->set_description(std::move(description));
  return made;
}

ChainWalk::ChainWalk(const StoreKeys& keys, const v1::AuditHead& start,
                     std::vector<v1::AuditHead> known)
    : chain_macs_(keys.audit),
      break_macs_(keys.audit_breaks),
      known_(std::move(known)),
      found_{.start = start, .head = start} {
  CheckKnown();
}

bool ContinuesChain(crypto::MacSeries& macs, const v1::AuditHead& head,
                    const storage::AuditRow& row) {
  if (!crypto::ConstantTimeEqual(row.mac, ChainMac(macs, AsBytes(head.mac()), row))) return false;
  if (static_cast<uint64_t>(row.sequence) == head.sequence() + 1) return true;
  v1::AuditEvent event;
  return event.ParseFromString(ToString(row.event)) && event.action() == kRestoreAction;
}

void ChainWalk::NoteRestore(const storage::AuditRow& row) {
  const uint64_t kept = found_.head.sequence();
  const uint64_t last = row.sequence - 1;
  Break& skipped = found_.restores.emplace_back(BreakOf(
      kept + 1, last,
      fmt::format("the restore of {} lost every record after {}", FormatTime(row.time), kept)));
  skipped.set_digest(ToString(row.mac));
  const auto was_lost = [&](uint64_t sequence) { return sequence > kept && sequence <= last; };
  if (std::ranges::any_of(known_, was_lost, &v1::AuditHead::sequence))
    found_.breaks.push_back(skipped);
}

// After a record that does not verify, the next is checked against that record's stored MAC.
void ChainWalk::Follow(const storage::AuditRow& row) {
  const auto sequence = static_cast<uint64_t>(row.sequence);
  const uint64_t expected = found_.head.sequence() + 1;
  if (ContinuesChain(chain_macs_, found_.head, row)) {
    if (sequence > expected) NoteRestore(row);
    before_break_.reset();
  } else {
    if (before_break_) {
      // The first fault alone would understate it.
      std::string& text = *found_.breaks.back().mutable_facts()->mutable_description();
      text = text.substr(0, text.find(kGoesOn)) + fmt::format("{}{}", kGoesOn, sequence);
    } else {
      before_break_.emplace(found_.head, found_.row_count);
      found_.breaks.push_back(BreakOf(expected, sequence, DescribeFault(expected, sequence)));
      found_.breaks.back().set_digest(found_.head.mac());
    }
    Break& open = found_.breaks.back();
    open.mutable_facts()->set_last_sequence(sequence);
    open.set_digest(ToString(
        break_macs_.Authenticate({AsBytes(open.digest()), ChainMac(break_macs_, row.mac, row)})));
  }
  found_.head = HeadOf(row);
  ++found_.row_count;
  CheckKnown();
}

void ChainWalk::StopBefore(const storage::AuditRow& next) {
  if (!before_break_ || ContinuesChain(chain_macs_, found_.head, next)) return;
  std::tie(found_.head, found_.row_count) = *std::exchange(before_break_, std::nullopt);
  found_.breaks.pop_back();
}

void ChainWalk::CheckKnown() {
  if (before_break_) return;
  const uint64_t at = found_.head.sequence();
  for (const v1::AuditHead& known : known_) {
    if (known.sequence() != at || known.mac() == found_.head.mac()) continue;
    found_.breaks.push_back(BreakOf(
        at, at,
        fmt::format("record {} is not the one noted earlier, so the log was cut and written anew",
                    at)));
    found_.breaks.back().set_digest(known.mac());
    return;
  }
}

}  // namespace histone::service
