#ifndef HISTONE_AUDIT_H_
#define HISTONE_AUDIT_H_

#include <functional>

#include "histone/client.h"
#include "histone/types.h"

// The server's record of each use, change and refusal.
namespace histone::client {

// A place in the audit chain.
struct AuditHead {
  // Counted from 1.
  uint64_t sequence = 0;
  // The keyed hash of that record and all before it.
  Bytes mac;
};

// SEQUENCE:HEX, as the server logs it.
std::string FormatAuditHead(const AuditHead& head);
absl::StatusOr<AuditHead> ParseAuditHead(std::string_view text);

// A reader that a call addressed.
struct AuditRecipient {
  // X25519. Empty for a symmetric key.
  Bytes public_key;
  // The grant that allowed it, or that the call changed.
  std::string grant_id;
  // Only for a stored key.
  std::string key;
  uint32_t key_version = 0;
  // The grant's dataset, if it has one.
  std::string dataset;
  // The end user whose Passport the grant was made from, and who is thereby proved.
  std::optional<PassportUser> passport_user;
  // The person whom the grant names.
  std::string person;
};

struct AuditRecord {
  AuditHead head;
  Time time;
  std::string caller;
  // The RPC's name, or the server's own action.
  std::string action;
  // OK, the reason of a failure, or STARTED when a stream is about to release data. A second record
  // with the same request id then says how the stream ended.
  std::string outcome;
  std::string request_id;
  std::string key;
  uint32_t key_version = 0;
  std::vector<AuditRecipient> recipients;
  // The content asked for. With neither these nor `regions`, all of it.
  std::vector<ByteRange> ranges;
  // Of the file read. See FileInfo::fingerprints.
  std::vector<Bytes> fingerprints;
  // Of the file written, if it has a new data key.
  Bytes output_fingerprint;
  // The particulars of a change or failure, for people.
  std::string detail;
  // The stored key that the file was written as.
  std::optional<KeyVersionRef> sender;
  // The registered file that was used, changed or asked for.
  std::string file_id;
  // Those that were changed, or whose grants allowed the call; or else those that held the file.
  std::vector<std::string> datasets;
  // The end user as the caller stated it. Nothing proves it.
  std::string on_behalf_of;
  // The first 1,000 genomic regions asked for, as samtools takes them, and how many there were.
  std::vector<std::string> regions;
  uint64_t region_count = 0;
};

// A record must match every filter that is set.
struct ListAuditRecordsOptions {
  // A key that was used, changed, written to or written as.
  std::string key;
  std::optional<PublicKey> recipient;
  std::string caller;
  // A file read or written has any of these.
  std::vector<Bytes> fingerprints;
  // At or after the one, and before the other.
  std::optional<Time> start_time;
  std::optional<Time> end_time;
  // Stop after this many records. 0 means no limit.
  uint64_t limit = 0;
  // A registered or erased file. Records from before it was registered match too.
  std::string file_id;
  std::string dataset;
  // An end user: as stated by the caller, a grant's person, or the subject of a Passport.
  std::string user;
  // In any letter case.
  std::string action;
  // Only one record for each call that gave a file's content, a part of it, its data keys or a
  // header to someone outside the server. Its recipients are those who got that; with none, the
  // caller did. The role `eraser` may ask this about a `file_id` that is erased or waiting to be.
  bool deliveries = false;
};

// Passes the records in the caller's scope to `take`, oldest first, holding one page at a time. An
// error from `take` ends the listing and is returned.
absl::Status ListAuditRecords(const Client& client, const ListAuditRecordsOptions& options,
                              const std::function<absl::Status(const AuditRecord&)>& take);

// A stretch of the chain that does not verify.
struct AuditBreak {
  // The first and last records that are missing or cannot be trusted.
  uint64_t first_sequence = 0;
  uint64_t last_sequence = 0;
  // What is wrong, for people.
  std::string description;
  // These three are set once an administrator has accepted it.
  std::optional<Time> accept_time;
  std::string accepter;
  std::string reason;
};

struct VerifyAuditOptions {
  // A head noted earlier. It shows whether the whole store has gone back to an earlier state.
  std::optional<AuditHead> known_head;
  // Do not fail on a break, but return it in `breaks`.
  bool list_breaks = false;
};

struct VerifiedAudit {
  // The newest record.
  AuditHead head;
  uint64_t record_count = 0;
  // The last record pruned, if any were.
  std::optional<AuditHead> checkpoint;
  // Those that have not been accepted, oldest first. Only with `list_breaks`.
  std::vector<AuditBreak> breaks;
  // Every break that was ever accepted, even if it has been pruned since.
  std::vector<AuditBreak> accepted_breaks;
  // The numbers that each restore has skipped. They are a break only if the known head is one.
  std::vector<AuditBreak> restores;
};

// Checks the whole chain. Fails with reason AUDIT_BROKEN, naming the breaks that have not been
// accepted.
absl::StatusOr<VerifiedAudit> VerifyAudit(const Client& client,
                                          const VerifyAuditOptions& options = {});

// Records a break as explained, so that checking and pruning pass it. It must span exactly the
// records that VerifyAudit() gave; both may be 0 if there is only one break to accept. Accepting
// one again changes nothing. `known_head` is for a break that shows only against that head.
absl::StatusOr<AuditBreak> AcceptAuditBreak(const Client& client, std::string_view reason,
                                            uint64_t first_sequence = 0, uint64_t last_sequence = 0,
                                            const std::optional<AuditHead>& known_head = {});

struct PrunedAudit {
  uint64_t pruned_count = 0;
  // The last record pruned so far, if any were.
  std::optional<AuditHead> checkpoint;
};

// Checks, then deletes, the records from before a time. The rest still verify.
absl::StatusOr<PrunedAudit> PruneAudit(const Client& client, Time before);

// Something from after the backup that a replay cannot bring back.
struct Loss {
  enum class Kind : uint8_t {
    kFile,
    // With version 1, the whole key.
    kKeyVersion,
    // Of files off a key version that was then destroyed. The replay only disables that version.
    kMigration,
  };
  Kind kind = Kind::kFile;
  std::string file_id;
  std::string key;
  uint32_t key_version = 0;
};

struct ReopenOptions {
  // Passes the lost store's records to its argument, as ListAuditRecords() did with no filter. It
  // is called twice: all are checked before any is replayed. If it is empty, nothing is replayed.
  std::function<absl::Status(const std::function<absl::Status(const AuditRecord&)>&)> replay;
  // Gets each loss, even when the replay is a repeated one.
  std::function<absl::Status(const Loss&)> on_loss;
};

struct Reopened {
  bool was_closed = false;
  // The last record replayed, and its time. Whatever happened after it stays undone.
  std::optional<AuditHead> replayed;
  std::optional<Time> replayed_until;
  uint64_t change_count = 0;
};

// Lets every caller into a restored store, after repeating what the lost records took away. After a
// failure the store is still closed, and this can be called again.
absl::StatusOr<Reopened> Reopen(const Client& client, const ReopenOptions& options = {});

}  // namespace histone::client

#endif  // HISTONE_AUDIT_H_
