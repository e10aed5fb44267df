#include "service/operations/audit_chain.h"

#include <algorithm>
#include <ranges>
#include <utility>

#include "base/text.h"
#include "proto/convert.h"
#include "service/audit/chain.h"
#include "service/audit/chain_walk.h"
#include "service/audit/index.h"
#include "service/operations/stepwise_change.h"
#include "service/telemetry/metrics.h"

namespace histone::service {
namespace {

// Each step is its own transaction, so that a long log holds up neither writers nor checkpoints.
constexpr int64_t kRowsPerStep = 20'000;
// Bounds a walk's memory and its reply.
constexpr size_t kMostBreaks = 10'000;

using Findings = ChainWalk::Findings;

Status Broken(const std::vector<ChainWalk::Break>& breaks) {
  constexpr size_t kMostNamed = 10;
  std::string text;
  for (const ChainWalk::Break& each :
       std::span(breaks).first(std::min(breaks.size(), kMostNamed))) {
    text += fmt::format("{}; ", each.facts().description());
  }
  if (breaks.size() > kMostNamed) text += fmt::format("and {} more; ", breaks.size() - kMostNamed);
  return Error(Reason::kAuditBroken,
               "the audit log is broken: {}keep a copy of the database, and compare it with a "
               "backup or an export. Once you know the cause, use `histone audit accept-break`",
               text);
}

Status FollowRows(ServerState& state, const Exchange& exchange, Time until, ChainWalk& walk) {
  const Findings& found = walk.found();
  int64_t count = 0;
  bool stopped = false;
  const auto follow = [&](const storage::AuditRow& row) {
    if (!stopped && row.time >= until) {
      stopped = true;
      walk.StopBefore(row);
    }
    if (!stopped) walk.Follow(row);
    ++count;
    return OkStatus();
  };
  do {
    RETURN_IF_ERROR(exchange.CheckAlive());
    if (found.breaks.size() > kMostBreaks) {
      metrics::CountAuditBreak();
      return Error(Reason::kAuditBroken,
                   "the audit log is broken in more than {} places, the first where {}; keep a "
                   "copy of the database, and restore a backup",
                   kMostBreaks, found.breaks.front().facts().description());
    }
    count = 0;
    RETURN_IF_ERROR(state.store->Read([&](storage::Transaction& transaction) {
      return transaction.ForEachAudit(static_cast<int64_t>(found.head.sequence()) + 1, kRowsPerStep,
                                      follow);
    }));
  } while (!stopped && count == kRowsPerStep && found.head.sequence() < INT64_MAX);
  return OkStatus();
}

// From the checkpoint up to the first record from `until` on. Leaves out the accepted breaks.
StatusOr<Findings> Walk(ServerState& state, const Exchange& exchange,
                        const std::vector<v1::AuditHead>& known, Time until = Time::max()) {
  ChainWalk walk(state.keys, state.ledger.Read()->audit_checkpoint(), known);
  const Status followed = FollowRows(state, exchange, until, walk);
  Findings found = walk.found();
  RETURN_IF_ERROR(state.ledger.Refresh());
  const Ledger::View catalog = state.ledger.Read();
  if (catalog->audit_checkpoint().sequence() != found.start.sequence()) {
    return Error(Reason::kStoreUnavailable, "the log was pruned while it was checked; try again");
  }
  RETURN_IF_ERROR(followed);
  std::erase_if(found.breaks,
                [&](const auto& each) { return catalog->accepted_breaks().contains(IdOf(each)); });
  return found;
}

// Such a break takes in the next record to be written, which is the first after the gap.
void CheckEnd(const std::vector<v1::AuditHead>& known, Findings& found) {
  const uint64_t end = found.head.sequence();
  const uint64_t reached = std::ranges::max(known, {}, &v1::AuditHead::sequence).sequence();
  if (reached > end) {
    found.breaks.push_back(
        BreakOf(end + 1, reached + 1,
                fmt::format("it ends at record {}, but had reached record {}", end, reached)));
  } else if (end > 0 && found.row_count == 0) {
    found.breaks.push_back(
        BreakOf(end + 1, end + 2,
                fmt::format("record {}, which tells of the last pruning, is missing", end + 1)));
  }
}

StatusOr<ChainWalk::Break> BreakToAccept(const Findings& found, const Catalog& catalog,
                                         const v1::AcceptAuditBreakRequest& request) {
  const bool names_one = request.first_sequence() != 0 || request.last_sequence() != 0;
  if (!names_one && found.breaks.size() > 1) {
    return Error(Reason::kInvalidArgument,
                 "the audit log has {} breaks, which `histone audit verify` lists; name one with "
                 "--records FIRST-LAST",
                 found.breaks.size());
  }
  const auto is_named = [&](const ChainWalk::Break& each) {
    return each.facts().first_sequence() == request.first_sequence() &&
           each.facts().last_sequence() == request.last_sequence();
  };
  for (const ChainWalk::Break& each : found.breaks) {
    if (!names_one || is_named(each)) return each;
  }
  // The head that made a break of a restore need not be given again.
  for (const ChainWalk::Break& each : std::views::reverse(found.restores)) {
    if (names_one ? is_named(each) : !catalog.accepted_breaks().contains(IdOf(each))) return each;
  }
  for (const auto& [id, accepted] : catalog.accepted_breaks()) {
    if (is_named(accepted)) return accepted;
  }
  return Error(Reason::kNotFound,
               "the audit log has no break to accept{}; `histone audit verify` lists the breaks, "
               "and if it needs --head to show one, give that here too",
               names_one ? fmt::format(" from record {} to {}", request.first_sequence(),
                                       request.last_sequence())
                         : "");
}

// If the log ends before `head`, its next record comes after it.
Status SkipPast(ServerState& state, const v1::AuditHead& head) {
  if (head.sequence() > INT64_MAX / 2) {
    return Error(Reason::kInvalidArgument, "no log reaches record {}; check the head",
                 head.sequence());
  }
  return state.store->Read([&](storage::Transaction& transaction) -> Status {
    ASSIGN_OR_RETURN(const auto last, transaction.LastAudit());
    if (!last || std::cmp_less(last->sequence, head.sequence())) state.audit.NoteReached(head);
    return OkStatus();
  });
}

// The rows up to the checkpoint are never listed, and if this is interrupted, the next pruning
// takes what is left.
Status DeleteRows(storage::Store& store, int64_t last) {
  return InShortWrites([&](int64_t size) -> StatusOr<bool> {
    store.database().ReuseSpace();
    bool more = false;
    RETURN_IF_ERROR(store.Write([&](storage::Transaction& transaction) -> Status {
      int64_t oldest = INT64_MAX;
      RETURN_IF_ERROR(transaction.ForEachAudit(0, 1, [&](const storage::AuditRow& row) {
        oldest = row.sequence;
        return OkStatus();
      }));
      more = oldest <= last - size;
      return transaction.DeleteAuditThrough(more ? oldest + size - 1 : last);
    }));
    return more;
  });
}

}  // namespace

StatusOr<v1::VerifyAuditResponse> VerifyAudit(const Context& context,
                                              const v1::VerifyAuditRequest& request,
                                              const Exchange& exchange) {
  // As a gap, a loss keeps its numbers until it is accepted. A full disk must not stop the check.
  context.state.audit.MarkAnyLoss().IgnoreError();
  std::vector<v1::AuditHead> known = {context.state.audit.head(),
                                      context.state.ledger.Read()->last_change().audit_head()};
  if (request.has_known_head()) known.push_back(request.known_head());
  ASSIGN_OR_RETURN(Findings found, Walk(context.state, exchange, known));
  CheckEnd(known, found);
  std::ranges::sort(found.breaks, {},
                    [](const auto& each) { return each.facts().first_sequence(); });
  if (!found.breaks.empty()) metrics::CountAuditBreak();
  if (!found.breaks.empty() && !request.list_breaks()) return Broken(found.breaks);
  if (found.breaks.empty() && request.has_known_head() &&
      request.known_head().sequence() < found.start.sequence()) {
    return Error(Reason::kInvalidArgument,
                 "record {} has been pruned, so it proves nothing; give a later head",
                 request.known_head().sequence());
  }

  v1::VerifyAuditResponse response;
  *response.mutable_head() = found.head;
  response.set_record_count(found.row_count);
  if (found.start.sequence() > 0) *response.mutable_checkpoint() = found.start;
  for (const ChainWalk::Break& each : found.breaks) *response.add_breaks() = each.facts();
  for (const ChainWalk::Break& each : found.restores) *response.add_restores() = each.facts();
  for (const Ledger::View catalog = context.state.ledger.Read();
       const auto& [id, accepted] : catalog->accepted_breaks()) {
    *response.add_accepted_breaks() = accepted.facts();
  }
  return response;
}

StatusOr<v1::AcceptAuditBreakResponse> AcceptAuditBreak(const Context& context,
                                                        const v1::AcceptAuditBreakRequest& request,
                                                        const Exchange& exchange) {
  constexpr size_t kLongestReason = 1024;
  if (Trim(request.reason()).empty() || request.reason().size() > kLongestReason) {
    return Error(Reason::kInvalidArgument, "say what caused the break, in at most {} bytes",
                 kLongestReason);
  }
  // Records that are missing at the end become a gap, which has a digest, once another follows.
  RETURN_IF_ERROR(SkipPast(context.state, request.known_head()));
  v1::AuditEvent started = context.audit.event;
  started.set_outcome("STARTED");
  RETURN_IF_ERROR(context.state.audit.Record(started));
  ASSIGN_OR_RETURN(const Findings found, Walk(context.state, exchange, {request.known_head()}));

  v1::AcceptAuditBreakResponse response;
  RETURN_IF_ERROR(context.Commit([&](Change& change) -> Status {
    ASSIGN_OR_RETURN(ChainWalk::Break chosen, BreakToAccept(found, change.catalog, request));
    v1::AuditBreak& facts = *chosen.mutable_facts();
    const auto& accepted = change.catalog.accepted_breaks();
    if (const auto earlier = accepted.find(IdOf(chosen)); earlier != accepted.end()) {
      *response.mutable_accepted_break() = earlier->second.facts();
      context.audit.event.set_detail("already accepted");
      return OkStatus();
    }
    *facts.mutable_accept_time() = proto::ToProto(Now());
    facts.set_accepter(context.rights.caller());
    facts.set_reason(request.reason());
    context.audit.event.set_detail(fmt::format("records {} to {}, where {}; reason {}",
                                               facts.first_sequence(), facts.last_sequence(),
                                               facts.description(), Printable(facts.reason())));
    *response.mutable_accepted_break() = facts;
    *change.records.emplace_back().mutable_accepted_break() = std::move(chosen);
    return OkStatus();
  }));
  return response;
}

StatusOr<v1::PruneAuditResponse> PruneAudit(const Context& context,
                                            const v1::PruneAuditRequest& request,
                                            const Exchange& exchange) {
  if (!request.has_before()) {
    return Error(Reason::kInvalidArgument, "say before what time records are to be pruned");
  }
  const Time before = std::min(proto::FromProto(request.before()), Now());
  ASSIGN_OR_RETURN(const Findings found, Walk(context.state, exchange, {}, before));
  if (!found.breaks.empty()) return Broken(found.breaks);

  v1::PruneAuditResponse response;
  context.state.store->database().ReuseSpace();
  RETURN_IF_ERROR(context.Commit([&](Change& change) {
    if (change.catalog.audit_checkpoint().sequence() != found.start.sequence()) {
      return Error(Reason::kStoreUnavailable, "another pruning came first; try again");
    }
    response.set_pruned_count(found.row_count);
    *response.mutable_checkpoint() = found.head;
    *change.records.emplace_back().mutable_audit_checkpoint() = found.head;
    context.audit.event.set_detail(fmt::format("{} records from before {}, up to {}",
                                               found.row_count, FormatTime(before),
                                               FormatHead(found.head)));
    return OkStatus();
  }));
  const auto last = static_cast<int64_t>(found.head.sequence());
  RETURN_IF_ERROR(DeleteRows(*context.state.store, last));
  RETURN_IF_ERROR(PruneAuditIndex(*context.state.store, last));
  return response;
}

}  // namespace histone::service
