#include "client/transport/retry.h"

#include "base/backoff.h"

namespace histone::client {
namespace {

constexpr std::chrono::milliseconds kFirstPause(40);
// A failure that took long to come is not one that passes quickly.
constexpr std::chrono::seconds kLatestRetry(3);

// These change nothing but the audit log. A change that may have happened is as a rule not
// repeated, even an idempotent one: it could undo what someone else did in between.
bool ChangesNothing(std::string_view method) {
  const std::string_view name = method.substr(method.find('/') + 1);
  return method.starts_with("HeaderService/") || method.starts_with("LinkService/") ||
         name.starts_with("Get") || name.starts_with("List") || name == "VerifyAudit";
}

// The steps of long jobs, which would only be run again from the start if they stopped here.
bool IsResumable(std::string_view method) {
  return method == "DatasetService/RegisterFiles" || method == "DatasetService/UpdateFiles" ||
         method == "DatasetService/MigrateFiles";
}

bool MayRetry(std::string_view method, const Status& failure) {
  // An overloaded server turns a call away before doing any of it.
  return HasReason(failure, Reason::kOverloaded) ||
         (absl::IsUnavailable(failure) && (ChangesNothing(method) || IsResumable(method)));
}

}  // namespace

Status WithRetries(const Operation& operation, std::string_view method,
                   absl::FunctionRef<Status()> attempt) {
  const auto start = std::chrono::steady_clock::now();
  for (uint32_t count = 1;; ++count) {
    Status status = attempt();
    if (status.ok() || count >= operation.options().max_attempts || !MayRetry(method, status) ||
        std::chrono::steady_clock::now() - start > kLatestRetry) {
      return status;
    }
    BackOff(kFirstPause, count, operation.stop());
    RETURN_IF_ERROR(operation.Interruption());
  }
}

}  // namespace histone::client
