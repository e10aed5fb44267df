#ifndef HISTONE_SERVICE_RPC_CONTEXT_H_
#define HISTONE_SERVICE_RPC_CONTEXT_H_

#include <functional>
#include <span>
#include <string_view>

#include "formats/workspace.h"
#include "service/access/rights.h"
#include "service/rpc/allowed_requests.h"
#include "service/rpc/limits.h"
#include "service/state/server_state.h"

namespace histone::service {

// Such an error fails a whole call, never one item, so that the dispatcher can hide its detail.
inline bool IsStoreFault(const Status& status) {
  return HasReason(status, Reason::kStoreUnavailable) || HasReason(status, Reason::kStoreDamaged);
}

// What an operation works with: the store, who is asking, and the audit entry to fill in.
struct Context {
  // Names the key in the audit entry, then refuses unless the caller holds one of `any` on it.
  Status Authorize(std::string_view key, Permissions any) const {
    RETURN_IF_ERROR(CheckKeyName(key));
    audit.event.set_key(std::string(key));
    return rights.Require(key, any);
  }

  // The same for a dataset.
  Status AuthorizeOnDataset(std::string_view id, Permissions any) const {
    RETURN_IF_ERROR(CheckDatasetId(id));
    audit.event.add_datasets(std::string(id));
    return rights.RequireOnDataset(id, any);
  }

  Status Commit(absl::FunctionRef<Status(Change&)> make) const {
    return state.ledger.Commit(audit, make);
  }

  // Applies the access rule as of now. If it allows the call, it is asked again before each part of
  // the result leaves.
  StatusOr<GrantsUsed> Decide(AccessRequest request) const {
    request.time = Now();
    return allowed->Add(rights, *state.ledger.Read(), std::move(request));
  }

  // Checks the credentials again and brings `rights` up to date, for a decision that comes long
  // after the request did.
  Status AuthorizeAgain() const { return authorize != nullptr ? (*authorize)() : OkStatus(); }

  // Fails unless all that the call was allowed still is, as before it ends. For a change that must
  // not outlive a refusal.
  Status DecideAgain() const { return decide_again != nullptr ? (*decide_again)() : OkStatus(); }

  // Commit() for a change that rests on what Decide() has allowed, which must still hold then.
  Status CommitDecided(absl::FunctionRef<Status(Change&)> make) const {
    RETURN_IF_ERROR(DecideAgain());
    return Commit([&](Change& change) -> Status {
      RETURN_IF_ERROR(allowed->DecideAgain(rights, change.catalog));
      return make(change);
    });
  }

  // The same call with another audit entry, as for one item of a batch.
  Context For(AuditEntry& item) const {
    return {state, limits, rights, item, settings_bindings, allowed};
  }

  ServerState& state;
  const Limits& limits;
  const Rights& rights;
  AuditEntry& audit;
  // The role bindings that come from the server's settings rather than the store.
  std::span<const v1::RoleBinding> settings_bindings;
  // Null for the server's own work, which opens no file.
  AllowedRequests* allowed = nullptr;
  const std::function<Status()>* authorize = nullptr;
  const std::function<Status()>* decide_again = nullptr;
  formats::Workspace* workspace = &formats::Workspace::Unlimited();
  // How many streams the server had once this call was let in.
  uint64_t stream_count = 0;
};

}  // namespace histone::service

#endif  // HISTONE_SERVICE_RPC_CONTEXT_H_
