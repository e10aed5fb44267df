#include "service/operations/files/storing_batch.h"

#include <algorithm>
#include <deque>

namespace histone::service {

struct StoringBatch::Part {
  Context In(const Context& call) {
    Context context = call.For(audit);
    context.allowed = allowed.get();
    return context;
  }

  int first = 0;
  int end = 0;
  AuditEntry audit;
  std::unique_ptr<AllowedRequests> allowed = std::make_unique<AllowedRequests>();
};

// Once keys, grants or roles have changed, the remaining parts wait to be decided again.
Status StoringBatch::RunAndStore(int count, const Exchange& exchange) {
  constexpr int kItemsPerPart = 16 * kItemsPerRun;
  const Ledger& ledger = context().state.ledger;
  expected_changes_ = ledger.change_count();
  RETURN_IF_ERROR(context().DecideAgain());
  std::deque<Part> parts(std::max(1, (count + kItemsPerPart - 1) / kItemsPerPart));
  for (int first = 0; Part& part : parts) {
    part.first = first;
    part.end = first = std::min(first + kItemsPerPart, count);
    part.audit.event = context().audit.event;
    part.audit.event.set_detail(fmt::format("{} files", part.end - part.first));
  }
  const auto commit = [&](int index) -> Status {
    RETURN_IF_ERROR(exchange.CheckAlive());
    if (index > 0 && !parts[index - 1].audit.recorded) return OkStatus();
    return CommitPart(parts[index],
                      [&](const Catalog&) { return ledger.change_count() == expected_changes_; });
  };
  RETURN_IF_ERROR(Run(
      count, kItemsPerPart, exchange, [&](int index) { return parts[index].In(context()); },
      commit));
  for (Part& part : parts) {
    if (!part.audit.recorded) RETURN_IF_ERROR(DecideAgainAndCommit(part, exchange));
  }
  context().audit.recorded = true;
  return OkStatus();
}

Status StoringBatch::OpenAgain(Part& part, const Exchange& exchange) {
  part.allowed = std::make_unique<AllowedRequests>();
  for (int first = part.first; first < part.end; first += kItemsPerRun) {
    RETURN_IF_ERROR(RunSome(part.In(context()), first, std::min(first + kItemsPerRun, part.end),
                            exchange.CheckAlive()));
  }
  return exchange.CheckAlive();
}

Status StoringBatch::CommitPart(Part& part, absl::FunctionRef<bool(const Catalog&)> holds) {
  const Context within = part.In(context());
  bool is_stale = false;
  const Status status = within.Commit([&](Change& change) -> Status {
    is_stale = !holds(change.catalog);
    if (is_stale) return Error(Reason::kCancelled, "the part must be decided again");
    FileEdits edits(within.state.keys, change);
    RETURN_IF_ERROR(Store(within, part.first, part.end, change.catalog, edits));
    RETURN_IF_ERROR(edits.Write());
    if (!change.records.empty()) ++expected_changes_;
    return OkStatus();
  });
  return is_stale ? OkStatus() : status;
}

// When an item is no longer allowed, as when its file has been erased, the part is opened again so
// that this item fails alone.
Status StoringBatch::DecideAgainAndCommit(Part& part, const Exchange& exchange) {
  constexpr int kMostRepeats = 8;
  for (int repeat = 0;; ++repeat) {
    RETURN_IF_ERROR(context().DecideAgain());
    Status refusal;
    RETURN_IF_ERROR(CommitPart(part, [&](const Catalog& catalog) {
      refusal = part.allowed->DecideAgain(context().rights, catalog);
      return refusal.ok();
    }));
    if (refusal.ok() || repeat == kMostRepeats) return refusal;
    RETURN_IF_ERROR(OpenAgain(part, exchange));
  }
}

}  // namespace histone::service
