#include "base/error.h"

#include <system_error>

#include "absl/strings/cord.h"

namespace histone {
namespace {

constexpr const char* kReasonPayload = "histone/reason";

struct Meaning {
  std::string_view name;
  absl::StatusCode code;
};

Meaning MeaningOf(Reason reason) {
  using Code = absl::StatusCode;
  switch (reason) {
    case Reason::kInvalidArgument:
      return {"INVALID_ARGUMENT", Code::kInvalidArgument};
    case Reason::kBadKeyFile:
      return {"BAD_KEY_FILE", Code::kInvalidArgument};
    case Reason::kBadPublicKey:
      return {"BAD_PUBLIC_KEY", Code::kInvalidArgument};
    case Reason::kPassphraseNeeded:
      return {"PASSPHRASE_NEEDED", Code::kInvalidArgument};
    case Reason::kWrongPassphrase:
      return {"WRONG_PASSPHRASE", Code::kInvalidArgument};
    case Reason::kNotThisFormat:
      return {"NOT_THIS_FORMAT", Code::kInvalidArgument};
    case Reason::kUnsupported:
      return {"UNSUPPORTED", Code::kInvalidArgument};
    case Reason::kMalformed:
      return {"MALFORMED", Code::kInvalidArgument};
    case Reason::kCutShort:
      return {"CUT_SHORT", Code::kDataLoss};
    case Reason::kDamaged:
      return {"DAMAGED", Code::kDataLoss};
    case Reason::kChecksumMismatch:
      return {"CHECKSUM_MISMATCH", Code::kDataLoss};
    case Reason::kNotWhole:
      return {"NOT_WHOLE", Code::kFailedPrecondition};
    case Reason::kNoKeyMatches:
      return {"NO_KEY_MATCHES", Code::kFailedPrecondition};
    case Reason::kSeveralKeysMatch:
      return {"SEVERAL_KEYS_MATCH", Code::kFailedPrecondition};
    case Reason::kWrongSender:
      return {"WRONG_SENDER", Code::kFailedPrecondition};
    case Reason::kEmptySelection:
      return {"EMPTY_SELECTION", Code::kOutOfRange};
    case Reason::kLimitExceeded:
      return {"LIMIT_EXCEEDED", Code::kResourceExhausted};
    case Reason::kNotFound:
      return {"NOT_FOUND", Code::kNotFound};
    case Reason::kAlreadyExists:
      return {"ALREADY_EXISTS", Code::kAlreadyExists};
    case Reason::kWrongKeyState:
      return {"WRONG_KEY_STATE", Code::kFailedPrecondition};
    case Reason::kKeyInUse:
      return {"KEY_IN_USE", Code::kFailedPrecondition};
    case Reason::kErased:
      return {"ERASED", Code::kFailedPrecondition};
    case Reason::kUnauthenticated:
      return {"UNAUTHENTICATED", Code::kUnauthenticated};
    case Reason::kNotAllowed:
      return {"NOT_ALLOWED", Code::kPermissionDenied};
    case Reason::kNoGrant:
      return {"NO_GRANT", Code::kPermissionDenied};
    case Reason::kBadPassport:
      return {"BAD_PASSPORT", Code::kPermissionDenied};
    case Reason::kIssuerUnavailable:
      return {"ISSUER_UNAVAILABLE", Code::kUnavailable};
    case Reason::kMasterKeyUnavailable:
      return {"MASTER_KEY_UNAVAILABLE", Code::kUnavailable};
    case Reason::kWrongMasterKey:
      return {"WRONG_MASTER_KEY", Code::kFailedPrecondition};
    case Reason::kStoreDamaged:
      return {"STORE_DAMAGED", Code::kDataLoss};
    case Reason::kStoreUnavailable:
      return {"STORE_UNAVAILABLE", Code::kUnavailable};
    case Reason::kStoreClosed:
      return {"STORE_CLOSED", Code::kUnavailable};
    case Reason::kAuditBroken:
      return {"AUDIT_BROKEN", Code::kDataLoss};
    case Reason::kOverloaded:
      return {"OVERLOADED", Code::kResourceExhausted};
    case Reason::kIdle:
      return {"IDLE", Code::kDeadlineExceeded};
    case Reason::kCancelled:
      return {"CANCELLED", Code::kCancelled};
    case Reason::kUnreachable:
      return {"UNREACHABLE", Code::kUnavailable};
    case Reason::kIo:
      return {"IO", Code::kInternal};
    case Reason::kInternal:
      return {"INTERNAL", Code::kInternal};
  }
  return {"INTERNAL", Code::kInternal};
}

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
