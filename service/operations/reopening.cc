#include "service/operations/reopening.h"

#include <span>

#include "proto/convert.h"
#include "service/audit/chain.h"
#include "service/audit/chain_walk.h"
#include "service/operations/replayed_changes.h"

namespace histone::service {
namespace {

using store::v1::Restoration;
using ExportedRecords = std::span<const v1::AuditRecord* const>;

Status RequireClosed(const Restoration& restoration) {
  if (restoration.closed()) return OkStatus();
  return Error(Reason::kInvalidArgument,
               "the store is open, and a replay could undo newer changes; it is only for a store "
               "that has just been restored");
}

// An event has one encoding, so this gives the very bytes that its MAC covers.
storage::AuditRow StoredFormOf(const v1::AuditRecord& record) {
  return {.sequence = static_cast<int64_t>(record.head().sequence()),
          .time = proto::FromProto(record.time()),
          .event = ToBytes(AsBytes(record.event().SerializeAsString())),
          .mac = ToBytes(AsBytes(record.head().mac()))};
}

Status WhyNotNext(const Restoration& restoration, const v1::AuditHead& head, uint64_t next) {
  const bool is_first = head.sequence() == restoration.backup_head().sequence();
  if (next <= head.sequence()) {
    return Error(Reason::kAuditBroken,
                 "the export has record {} after record {}; give each once, oldest first", next,
                 head.sequence());
  }
  if (next > head.sequence() + 1) {
    return Error(Reason::kAuditBroken,
                 "the export lacks records {} to {}, so it {}; give a whole one, made by a caller "
                 "whose scope is *",
                 head.sequence() + 1, next - 1,
                 is_first ? "starts too late or was filtered" : "was filtered or has a gap");
  }
  return Error(Reason::kAuditBroken,
               "record {} of the export was edited{}; give the export as it was written", next,
               is_first ? ", or is of another store" : "");
}

// Drops the records that the backup has. Returns whether they reach its end.
StatusOr<bool> SkipKept(const v1::AuditHead& backup_head, ExportedRecords& records) {
  bool reached = false;
  for (; !records.empty() && records.front()->head().sequence() <= backup_head.sequence();
       records = records.subspan(1)) {
    const v1::AuditHead& head = records.front()->head();
    reached = head.sequence() == backup_head.sequence();
    if (reached && head.mac() != backup_head.mac()) {
      return Error(Reason::kAuditBroken,
                   "the export is of another store, since its record {} is not the backup's; give "
                   "one of the store that the backup was made of",
                   head.sequence());
    }
  }
  return reached || !records.empty();
}

// Returns the last record's head.
StatusOr<v1::AuditHead> CheckExport(const StoreKeys& keys, const Restoration& restoration,
                                    v1::AuditHead head, ExportedRecords records) {
  crypto::MacSeries macs(keys.audit);
  for (const v1::AuditRecord* record : records) {
    const uint64_t sequence = record->head().sequence();
    if (sequence == restoration.sequence()) {
      return Error(Reason::kInvalidArgument,
                   "the export was made after the restore, and so lacks what was lost; give one "
                   "from before it");
    }
    if (!ContinuesChain(macs, head, StoredFormOf(*record))) {
      return WhyNotNext(restoration, head, sequence);
    }
    head = record->head();
  }
  return head;
}

// Each change stores how far the replay has come, so none is made twice or out of turn.
Status Advance(const v1::AuditHead& from, const v1::AuditHead& to, Change& change) {
  Restoration restoration = change.catalog.restoration();
  RETURN_IF_ERROR(RequireClosed(restoration));
  if (restoration.replayed().mac() != from.mac()) {
    return Error(Reason::kInvalidArgument, "another replay is under way; try again after it");
  }
  *restoration.mutable_replayed() = to;
  *change.records.emplace_back().mutable_restoration() = std::move(restoration);
  return OkStatus();
}

// Returns whether it changed anything, and then `replayed` is the record's head.
StatusOr<bool> ReplayRecord(const Context& context, const v1::AuditRecord& record,
                            v1::AuditHead& replayed) {
  const Replayer replay = ReplayerOf(record.event());
  if (replay == nullptr) return false;
  AuditEntry entry = EntryOfReplay(record.event(), context.audit);
  bool is_needless = false;
  const Status status = context.For(entry).Commit([&](Change& change) -> Status {
    RETURN_IF_ERROR(replay(record, context.state.keys, change));
    is_needless = change.records.empty();
    return is_needless ? Error(Reason::kCancelled, "there is nothing to change")
                       : Advance(replayed, record.head(), change);
  });
  if (is_needless) return false;
  RETURN_IF_ERROR(status);
  replayed = record.head();
  return true;
}

// `records` follow `after`, and some of them may have been replayed before.
Status ReplayRecords(const Context& context, const Exchange& exchange, const v1::AuditHead& after,
                     ExportedRecords records, v1::ReplayAuditResponse& response) {
  v1::AuditHead replayed = context.state.ledger.Read()->restoration().replayed();
  bool has_joined = after.mac() == replayed.mac();
  for (const v1::AuditRecord* record : records) {
    RETURN_IF_ERROR(exchange.CheckAlive());
    if (has_joined) {
      ASSIGN_OR_RETURN(const bool changed, ReplayRecord(context, *record, replayed));
      response.set_change_count(response.change_count() + (changed ? 1 : 0));
    } else if (record->head().sequence() > replayed.sequence()) {
      return Error(Reason::kAuditBroken,
                   "the replay stands at record {}, which these records do not continue; give the "
                   "same export again, from its start",
                   replayed.sequence());
    }
    has_joined = has_joined || record->head().mac() == replayed.mac();
    RETURN_IF_ERROR(NoteLoss(context.state, *record, response));
  }
  if (!has_joined) return OkStatus();
  return context.Commit([&](Change& change) { return Advance(replayed, response.head(), change); });
}

}  // namespace

StatusOr<v1::ReplayAuditResponse> ReplayAudit(const Context& context,
                                              const v1::ReplayAuditRequest& request,
                                              const Exchange& exchange) {
  const Restoration restoration = context.state.ledger.Read()->restoration();
  RETURN_IF_ERROR(RequireClosed(restoration));
  v1::ReplayAuditResponse response;
  ExportedRecords records(request.records().data(), request.records_size());
  if (!request.has_after()) {
    ASSIGN_OR_RETURN(const bool reached, SkipKept(restoration.backup_head(), records));
    if (!reached) return response;
  }
  const v1::AuditHead& after = request.has_after() ? request.after() : restoration.backup_head();
  ASSIGN_OR_RETURN(*response.mutable_head(),
                   CheckExport(context.state.keys, restoration, after, records));
  context.audit.event.set_detail(fmt::format("{} the lost records up to {}",
                                             request.validate_only() ? "checked" : "replayed",
                                             FormatHead(response.head())));
  if (!request.validate_only()) {
    RETURN_IF_ERROR(ReplayRecords(context, exchange, after, records, response));
  }
  return response;
}

StatusOr<v1::ReopenResponse> Reopen(const Context& context, const v1::ReopenRequest& /*request*/) {
  v1::ReopenResponse response;
  RETURN_IF_ERROR(context.Commit([&](Change& change) {
    Restoration restoration = change.catalog.restoration();
    response.set_was_closed(restoration.closed());
    if (!restoration.closed()) {
      context.audit.event.set_detail("nothing changed");
      return OkStatus();
    }
    const uint64_t replayed = restoration.replayed().sequence();
    context.audit.event.set_detail(replayed == restoration.backup_head().sequence()
                                       ? "nothing was replayed"
                                       : fmt::format("replayed up to record {}", replayed));
    restoration.set_closed(false);
    *change.records.emplace_back().mutable_restoration() = std::move(restoration);
    return OkStatus();
  }));
  return response;
}

}  // namespace histone::service
