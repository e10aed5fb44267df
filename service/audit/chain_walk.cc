#include "service/audit/chain_walk.h"

#include <tuple>
#include <utility>

#include "service/audit/chain.h"

namespace histone::service {

constexpr std::string_view kGoesOn = ", and nothing verifies up to record ";

std::string MissingRecords(uint64_t first, uint64_t last) {
  return fmt::format("record {} is missing{}", first,
                     last > first ? fmt::format(", as are all up to {}", last) : "");
}

ChainWalk::ChainWalk(const StoreKeys& keys, const v1::AuditHead& start,
                     std::vector<v1::AuditHead> known)
    : chain_macs_(keys.audit),
      break_macs_(keys.audit_breaks),
      known_(std::move(known)),
      head_(start) {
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
  Break& skipped = restores_.emplace_back();
  skipped.set_digest(ToString(row.mac));
  v1::AuditBreak& facts = *skipped.mutable_facts();
  facts.set_first_sequence(head_.sequence() + 1);
  facts.set_last_sequence(row.sequence - 1);
  facts.set_description(fmt::format("the restore of {} lost every record after {}",
                                    FormatTime(row.time), head_.sequence()));
}

// After a record that does not verify, the next is checked against that record's stored MAC.
void ChainWalk::Follow(const storage::AuditRow& row) {
  const auto sequence = static_cast<uint64_t>(row.sequence);
  if (ContinuesChain(chain_macs_, head_, row)) {
    if (sequence > head_.sequence() + 1) NoteRestore(row);
    before_break_.reset();
  } else {
    const uint64_t expected = head_.sequence() + 1;
    if (before_break_) {
      // The first fault alone would understate it.
      std::string& text = *breaks_.back().mutable_facts()->mutable_description();
      text = text.substr(0, text.find(kGoesOn)) + fmt::format("{}{}", kGoesOn, sequence);
    } else {
      before_break_.emplace(head_, row_count_);
      Break& started = breaks_.emplace_back();
      started.set_digest(head_.mac());
      started.mutable_facts()->set_first_sequence(expected);
      started.mutable_facts()->set_description(
          sequence == expected ? fmt::format("record {} was edited, replaced or moved", expected)
                               : MissingRecords(expected, sequence - 1));
    }
    Break& open = breaks_.back();
    open.mutable_facts()->set_last_sequence(sequence);
    open.set_digest(ToString(
        break_macs_.Authenticate({AsBytes(open.digest()), ChainMac(break_macs_, row.mac, row)})));
  }
  head_ = HeadOf(row);
  ++row_count_;
  CheckKnown();
}

void ChainWalk::StopBefore(const storage::AuditRow& next) {
  if (!before_break_ || ContinuesChain(chain_macs_, head_, next)) return;
  std::tie(head_, row_count_) = *std::exchange(before_break_, std::nullopt);
  breaks_.pop_back();
}

void ChainWalk::CheckKnown() {
  if (before_break_) return;
  for (const v1::AuditHead& known : known_) {
    if (known.sequence() == head_.sequence() && known.mac() != head_.mac()) {
      replaced_.push_back(known);
      return;
    }
  }
}

}  // namespace histone::service
