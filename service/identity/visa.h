#ifndef HISTONE_SERVICE_IDENTITY_VISA_H_
#define HISTONE_SERVICE_IDENTITY_VISA_H_

#include <compare>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "base/bytes.h"
#include "service/identity/passport_trust.h"
#include "service/identity/visa_conditions.h"

namespace histone::service {

inline constexpr size_t kLongestVisa = 16 * kKiB;
inline constexpr std::string_view kGrantVisa = "ControlledAccessGrants";
inline constexpr std::string_view kLinkVisa = "LinkedIdentities";

// NIH RAS lists all of a person's dbGaP permissions in one visa of its own type.
bool IsRasVisa(const jose::Json& payload);
inline constexpr std::string_view kRasIsUnsupported =
    "is of NIH RAS's kind, whose dbGaP permissions Histone does not read; use "
    "ControlledAccessGrants visas, or make the grants with `histone grant add`";

// To end a message about a dataset that is not trusted or not known. Empty unless it is a URL.
std::string_view PrefixAdviceFor(std::string_view dataset);

// A person, as one issuer names them.
struct Subject {
  auto operator<=>(const Subject&) const = default;

  std::string issuer;
  std::string id;
};

// Why a visa is ignored. Callers may branch on the names, which docs/passports.md lists.
struct VisaFault {
  static constexpr std::string_view kMalformed = "MALFORMED";
  static constexpr std::string_view kUnsupported = "UNSUPPORTED";
  static constexpr std::string_view kUnknownType = "UNKNOWN_TYPE";
  static constexpr std::string_view kUntrustedIssuer = "UNTRUSTED_ISSUER";
  static constexpr std::string_view kUntrustedKeyUrl = "UNTRUSTED_KEY_URL";
  static constexpr std::string_view kUntrustedDataset = "UNTRUSTED_DATASET";
  static constexpr std::string_view kUntrustedSource = "UNTRUSTED_SOURCE";
  static constexpr std::string_view kExpired = "EXPIRED";
  static constexpr std::string_view kNotYetValid = "NOT_YET_VALID";
  static constexpr std::string_view kKeysUnavailable = "KEYS_UNAVAILABLE";
  static constexpr std::string_view kBadSignature = "BAD_SIGNATURE";
  static constexpr std::string_view kOtherUser = "OTHER_USER";
  static constexpr std::string_view kConditionsNotMet = "CONDITIONS_NOT_MET";
  static constexpr std::string_view kTooComplex = "TOO_COMPLEX";
  static constexpr std::string_view kNotRequested = "NOT_REQUESTED";
  static constexpr std::string_view kNotAllowed = "NOT_ALLOWED";
  static constexpr std::string_view kUnknownDataset = "UNKNOWN_DATASET";
  static constexpr std::string_view kNotNeeded = "NOT_NEEDED";
};

struct Objection {
  std::string_view fault = VisaFault::kNotNeeded;
  std::string message = "no grant needed it";
};

// One visa of a Passport. What it says may be forged until it is kGenuine.
struct Visa {
  enum class State : uint8_t { kInvalid, kUnverified, kGenuine };

  // Makes every check that needs no key and no other visa. `trust` must outlive the result.
  static Visa Read(std::string token, const PassportTrust& trust, Time now);

  void Reject(Objection why) {
    state = State::kInvalid;
    objection = std::move(why);
  }

  State state = State::kUnverified;
  // What to say if it leads to no grant.
  Objection objection;

  std::string token;
  jose::KeyId key_id;
  // Set unless it is kInvalid.
  const VisaIssuer* issuer = nullptr;
  Subject subject;
  Assertion assertion;
  Conditions conditions;
  // For kGrantVisa: its value without the issuer's prefix.
  std::string dataset;
  // For kLinkVisa: those who are the same person as `subject`.
  std::vector<Subject> links;
  Time end;
};

}  // namespace histone::service

#endif  // HISTONE_SERVICE_IDENTITY_VISA_H_
