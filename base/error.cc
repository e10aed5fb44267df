#include "base/error.h"

#include <algorithm>
#include <array>
#include <functional>
#include <system_error>

#include "absl/strings/cord.h"

namespace histone {
namespace {

constexpr const char* kReasonPayload = "histone/reason";

using Code = absl::StatusCode;

struct Meaning {
  Reason reason;
  std::string_view name;
  Code code;
};

// In the order of the enum, whose last is kInternal.
constexpr std::array<Meaning, static_cast<size_t>(Reason::kInternal) + 1> kMeanings = {{
    {Reason::kInvalidArgument, "INVALID_ARGUMENT", Code::kInvalidArgument},
    {Reason::kBadKeyFile, "BAD_KEY_FILE", Code::kInvalidArgument},
    {Reason::kBadPublicKey, "BAD_PUBLIC_KEY", Code::kInvalidArgument},
    {Reason::kPassphraseNeeded, "PASSPHRASE_NEEDED", Code::kInvalidArgument},
    {Reason::kWrongPassphrase, "WRONG_PASSPHRASE", Code::kInvalidArgument},
    {Reason::kNotThisFormat, "NOT_THIS_FORMAT", Code::kInvalidArgument},
    {Reason::kUnsupported, "UNSUPPORTED", Code::kInvalidArgument},
    {Reason::kMalformed, "MALFORMED", Code::kInvalidArgument},
    {Reason::kCutShort, "CUT_SHORT", Code::kDataLoss},
    {Reason::kDamaged, "DAMAGED", Code::kDataLoss},
    {Reason::kChecksumMismatch, "CHECKSUM_MISMATCH", Code::kDataLoss},
    {Reason::kNotWhole, "NOT_WHOLE", Code::kFailedPrecondition},
    {Reason::kNoKeyMatches, "NO_KEY_MATCHES", Code::kFailedPrecondition},
    {Reason::kSeveralKeysMatch, "SEVERAL_KEYS_MATCH", Code::kFailedPrecondition},
    {Reason::kWrongSender, "WRONG_SENDER", Code::kFailedPrecondition},
    {Reason::kEmptySelection, "EMPTY_SELECTION", Code::kOutOfRange},
    {Reason::kLimitExceeded, "LIMIT_EXCEEDED", Code::kResourceExhausted},
    {Reason::kNotFound, "NOT_FOUND", Code::kNotFound},
    {Reason::kAlreadyExists, "ALREADY_EXISTS", Code::kAlreadyExists},
    {Reason::kWrongKeyState, "WRONG_KEY_STATE", Code::kFailedPrecondition},
    {Reason::kKeyInUse, "KEY_IN_USE", Code::kFailedPrecondition},
    {Reason::kErased, "ERASED", Code::kFailedPrecondition},
    {Reason::kBodyDamaged, "BODY_DAMAGED", Code::kFailedPrecondition},
    {Reason::kUnauthenticated, "UNAUTHENTICATED", Code::kUnauthenticated},
    {Reason::kNotAllowed, "NOT_ALLOWED", Code::kPermissionDenied},
    {Reason::kNoGrant, "NO_GRANT", Code::kPermissionDenied},
    {Reason::kBadPassport, "BAD_PASSPORT", Code::kPermissionDenied},
    {Reason::kIssuerUnavailable, "ISSUER_UNAVAILABLE", Code::kUnavailable},
    {Reason::kWrongMasterKey, "WRONG_MASTER_KEY", Code::kFailedPrecondition},
    {Reason::kMasterKeyUnavailable, "MASTER_KEY_UNAVAILABLE", Code::kUnavailable},
    {Reason::kStoreDamaged, "STORE_DAMAGED", Code::kDataLoss},
    {Reason::kStoreUnavailable, "STORE_UNAVAILABLE", Code::kUnavailable},
    {Reason::kStoreClosed, "STORE_CLOSED", Code::kUnavailable},
    {Reason::kAuditBroken, "AUDIT_BROKEN", Code::kDataLoss},
    {Reason::kOverloaded, "OVERLOADED", Code::kResourceExhausted},
    {Reason::kIdle, "IDLE", Code::kDeadlineExceeded},
    {Reason::kCancelled, "CANCELLED", Code::kCancelled},
    {Reason::kUnreachable, "UNREACHABLE", Code::kUnavailable},
    {Reason::kIo, "IO", Code::kInternal},
    {Reason::kInternal, "INTERNAL", Code::kInternal},
}};
static_assert(std::ranges::adjacent_find(kMeanings, std::greater_equal(), &Meaning::reason) ==
              kMeanings.end());

Meaning MeaningOf(Reason reason) { return kMeanings[static_cast<size_t>(reason)]; }

}  // namespace

Status MakeError(Reason reason, std::string_view message) {
  const Meaning meaning = MeaningOf(reason);
  return WithReasonName(Status(meaning.code, {message.data(), message.size()}), meaning.name);
}

Status LimitExceeded(std::string_view what, std::string_view name, uint64_t limit) {
  return Error(Reason::kLimitExceeded, "{} is over the limit {} = {}", what, name, limit);
}

Status IoError(std::string_view action, int error_number) {
  return Error(Reason::kIo, "{}: {}", action, std::generic_category().message(error_number));
}

Status InContext(const Status& status, std::string_view context) {
  if (status.ok()) return status;
  return WithReasonName(Status(status.code(), fmt::format("{}: {}", context, MessageOf(status))),
                        ReasonName(status));
}

std::string_view NameOf(Reason reason) { return MeaningOf(reason).name; }

bool HasReason(const Status& status, Reason reason) { return ReasonName(status) == NameOf(reason); }

std::string ReasonName(const Status& status) {
  return std::string(status.GetPayload(kReasonPayload).value_or(absl::Cord()));
}

Status WithReasonName(Status status, std::string_view name) {
  if (!name.empty()) status.SetPayload(kReasonPayload, absl::Cord(std::string(name)));
  return status;
}

}  // namespace histone
