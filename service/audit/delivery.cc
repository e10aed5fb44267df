#include "service/audit/delivery.h"

#include <algorithm>
#include <array>
#include <string_view>

namespace histone::service {
namespace {

struct DeliveringCall {
  std::string_view action;
  // A stream counts by its first record, since a failure does not take back what has left.
  std::string_view outcome;
  bool is_to_caller = false;
};

// `DecryptPart` and `ReadIndex` are steps of a stream that counts itself. `Encrypt` gives back only
// what its caller brought.
constexpr std::array<DeliveringCall, 11> kDeliveringCalls = {{
    {"Rewrap", "OK"},
    {"AddRecipients", "OK"},
    {"BatchRewrap", "OK"},
    {"ReencryptHeader", "OK"},
    {"PlanSplice", "OK"},
    {"OpenLink", "OK"},
    {"Verify", "OK"},
    {"Splice", "STARTED"},
    {"Convert", "STARTED"},
    {.action = "Decrypt", .outcome = "STARTED", .is_to_caller = true},
    {.action = "DecryptHeader", .outcome = "OK", .is_to_caller = true},
}};

}  // namespace

bool ReduceToDelivery(v1::AuditEvent& event) {
  const auto* const call =
      std::ranges::find(kDeliveringCalls, event.action(), &DeliveringCall::action);
  if (call == kDeliveringCalls.end() || event.outcome() != call->outcome ||
      event.detail() == kValidatedOnly ||
      (event.action() == "DecryptHeader" && event.detail() != kDataKeysReleased)) {
    return false;
  }
  // The only recipient of a call for the caller is a key that it made for that call.
  const auto is_no_receiver = [&](const v1::AuditRecipient& recipient) {
    return call->is_to_caller || !recipient.key().empty();
  };
  auto& recipients = *event.mutable_recipients();
  recipients.erase(std::remove_if(recipients.begin(), recipients.end(), is_no_receiver),
                   recipients.end());
  return call->is_to_caller || !recipients.empty();
}

}  // namespace histone::service
