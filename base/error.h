#ifndef HISTONE_BASE_ERROR_H_
#define HISTONE_BASE_ERROR_H_

#include <fmt/core.h>

#include <cstdint>
#include <string>
#include <string_view>
#include <utility>

#include "absl/status/status.h"
#include "absl/status/statusor.h"

namespace histone {

using absl::OkStatus;
using absl::Status;
using absl::StatusOr;

// Why something failed. Each reason has one canonical code and a stable name that callers may
// branch on; docs/api.md lists them.
enum class Reason : uint8_t {
  kInvalidArgument,
  kBadKeyFile,
  kBadPublicKey,
  kPassphraseNeeded,
  kWrongPassphrase,
  kNotThisFormat,
  kUnsupported,
  kMalformed,
  kCutShort,
  kDamaged,
  kChecksumMismatch,
  kNotWhole,
  kNoKeyMatches,
  kSeveralKeysMatch,
  kWrongSender,
  kEmptySelection,
  kLimitExceeded,
  kNotFound,
  kAlreadyExists,
  kWrongKeyState,
  kKeyInUse,
  kErased,
  kBodyDamaged,
  kUnauthenticated,
  kNotAllowed,
  kNoGrant,
  kBadPassport,
  kIssuerUnavailable,
  kWrongMasterKey,
  kMasterKeyUnavailable,
  kStoreDamaged,
  kStoreUnavailable,
  kStoreClosed,
  kAuditBroken,
  kOverloaded,
  kIdle,
  kCancelled,
  kUnreachable,
  kIo,
  kInternal,
};

Status MakeError(Reason reason, std::string_view message);

// A message names the cause and, where there is one, the next step. It never holds a secret or
// plaintext, and text from users goes through Quoted().
template <typename... Args>
Status Error(Reason reason, fmt::format_string<Args...> format, Args&&... args) {
  return MakeError(reason, fmt::format(format, std::forward<Args>(args)...));
}

// The refusal for going over a configurable limit; `name` is the server setting that raises it.
Status LimitExceeded(std::string_view what, std::string_view name, uint64_t limit);

// "`action`: <text of errno>".
Status IoError(std::string_view action, int error_number);

// The same error with "`context`: " before its message. Leaves OK alone.
Status InContext(const Status& status, std::string_view context);

std::string_view NameOf(Reason reason);
bool HasReason(const Status& status, Reason reason);

// The stable name of the status's reason; empty if it has none.
std::string ReasonName(const Status& status);
Status WithReasonName(Status status, std::string_view name);

inline std::string_view MessageOf(const Status& status) {
  return {status.message().data(), status.message().size()};
}

}  // namespace histone

#define HISTONE_JOIN_TOKENS(a, b) a##b
#define HISTONE_UNIQUE(prefix, number) HISTONE_JOIN_TOKENS(prefix, number)

// NOLINTBEGIN(bugprone-macro-parentheses): these arguments are names and declarations.
#define HISTONE_RETURN_IF_ERROR(status, expression)                        \
  do {                                                                     \
    if (::absl::Status status = (expression); !status.ok()) [[unlikely]] { \
      return status;                                                       \
    }                                                                      \
  } while (false)

#define HISTONE_ASSIGN_OR_RETURN(result, target, expression) \
  auto result = (expression);                                \
  if (!result.ok()) [[unlikely]] {                           \
    return std::move(result).status();                       \
  }                                                          \
  target = *std::move(result)
// NOLINTEND(bugprone-macro-parentheses)

#define RETURN_IF_ERROR(expression) \
  HISTONE_RETURN_IF_ERROR(HISTONE_UNIQUE(status_, __COUNTER__), expression)

#define ASSIGN_OR_RETURN(target, expression) \
  HISTONE_ASSIGN_OR_RETURN(HISTONE_UNIQUE(result_, __COUNTER__), target, expression)

#endif  // HISTONE_BASE_ERROR_H_
