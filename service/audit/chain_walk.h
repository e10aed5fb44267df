#ifndef HISTONE_SERVICE_AUDIT_CHAIN_WALK_H_
#define HISTONE_SERVICE_AUDIT_CHAIN_WALK_H_

#include <optional>
#include <vector>

#include "histone/store/v1/store.pb.h"
#include "service/keyring/store_keys.h"
#include "storage/store.h"

namespace histone::service {

// The action of the one record that may skip numbers: those that lost records may have had.
inline constexpr std::string_view kRestoreAction = "RestoreBackup";

// Whether `row` is the authentic record after `head`. `macs` has the audit chain's key.
bool ContinuesChain(crypto::MacSeries& macs, const v1::AuditHead& head,
                    const storage::AuditRow& row);

// Checks audit records one after another, and goes on past those that do not verify. Does no I/O.
// Not thread-safe.
class ChainWalk {
 public:
  // A break's facts and digest, in the form in which it is stored once accepted.
  using Break = store::v1::AcceptedBreak;

  struct Findings {
    v1::AuditHead start;
    // The last row followed, and how many rows there were.
    v1::AuditHead head;
    uint64_t row_count = 0;
    // Records in a row that do not verify are one break. So is each known head that a restore lost,
    // or in whose place the chain has another record.
    std::vector<Break> breaks;
    // The numbers that restores have skipped, oldest first.
    std::vector<Break> restores;
  };

  // Starts after `start`, and notes whether the chain passes through each of `known`. `keys` must
  // outlive it.
  ChainWalk(const StoreKeys& keys, const v1::AuditHead& start, std::vector<v1::AuditHead> known);

  // Takes the rows in order.
  void Follow(const storage::AuditRow& row);
  // For a walk that stops before `next`: it then ends on a record that verifies, or on a whole
  // break.
  void StopBefore(const storage::AuditRow& next);

  const Findings& found() const { return found_; }

 private:
  void NoteRestore(const storage::AuditRow& row);
  void CheckKnown();

  crypto::MacSeries chain_macs_;
  crypto::MacSeries break_macs_;
  const std::vector<v1::AuditHead> known_;
  Findings found_;
  // The head and row count before the last break, until a record verifies again.
  std::optional<std::pair<v1::AuditHead, uint64_t>> before_break_;
};

ChainWalk::Break BreakOf(uint64_t first, uint64_t last, std::string description);

}  // namespace histone::service

#endif  // HISTONE_SERVICE_AUDIT_CHAIN_WALK_H_
