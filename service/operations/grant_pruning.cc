#include "service/operations/grant_pruning.h"

#include <algorithm>
#include <utility>

#include "proto/convert.h"
#include "service/operations/stepwise_change.h"
#include "service/state/stored_grants.h"

namespace histone::service {

Status GrantPruning::Run(const Context& context, absl::FunctionRef<StatusOr<bool>()> go_on) {
  return InShortWrites([&](int64_t size) -> StatusOr<bool> {
    RETURN_IF_ERROR(Step(context, size));
    return done() ? false : go_on();
  });
}

Status GrantPruning::Step(const Context& context, int64_t size) {
  std::vector<StoredGrant> ended;
  const auto note = [&](StoredGrant stored) {
    if (EndOf(stored.grant) < before_ && (!only_passports_ || stored.grant.has_passport_user())) {
      ended.push_back(std::move(stored));
    }
  };
  ASSIGN_OR_RETURN(auto next, ReadStoredGrants(context.state, *after_, size, "", note));
  if (!ended.empty()) {
    AuditEntry entry = AuditEntry::Within(context.audit, "DeleteEndedGrants");
    size_t count = 0;
    context.state.store->database().ReuseSpace();
    RETURN_IF_ERROR(context.For(entry).Commit([&](Change& change) -> Status {
      const auto& in_memory = change.catalog.grants().by_id();
      for (StoredGrant& stored : ended) {
        // The row may be an earlier form of a grant that was renewed, put back from outside.
        const auto latest = in_memory.find(stored.grant.id());
        if (latest != in_memory.end() && EndOf(*latest->second) != EndOf(stored.grant)) continue;
        ASSIGN_OR_RETURN(const bool deleted, change.transaction.DeleteRecord(stored.row));
        if (deleted) change.deleted.push_back(std::move(stored.row));
      }
      change.ended_before = before_;
      count = change.deleted.size();
      entry.event.set_detail(
          fmt::format("{} grants that ended before {}", count, FormatTime(before_)));
      return OkStatus();
    }));
    pruned_count_ += count;
  }
  after_ = std::move(next);
  return OkStatus();
}

StatusOr<v1::PruneGrantsResponse> PruneGrants(const Context& context,
                                              const v1::PruneGrantsRequest& request,
                                              const Exchange& exchange) {
  if (!request.has_before()) {
    return Error(Reason::kInvalidArgument, "say before what time the grants must have ended");
  }
  const Time before = std::min(proto::FromProto(request.before()), Now());
  GrantPruning pruning(before, /*only_passports=*/false);
  RETURN_IF_ERROR(pruning.Run(context, [&]() -> StatusOr<bool> {
    RETURN_IF_ERROR(exchange.CheckAlive());
    return true;
  }));
  context.audit.event.set_detail(
      fmt::format("{} grants that ended before {}", pruning.pruned_count(), FormatTime(before)));
  v1::PruneGrantsResponse response;
  response.set_pruned_count(pruning.pruned_count());
  return response;
}

}  // namespace histone::service
