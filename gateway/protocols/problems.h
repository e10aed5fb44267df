#ifndef HISTONE_GATEWAY_PROTOCOLS_PROBLEMS_H_
#define HISTONE_GATEWAY_PROTOCOLS_PROBLEMS_H_

#include <nlohmann/json_fwd.hpp>
#include <string_view>

#include "gateway/http/message.h"

// What a client is told of a failure. Only a Refusal() is shown in its own words: the library's
// messages name paths, keys and roles, and tell the unknown from the forbidden.
namespace histone::gateway {

using Json = nlohmann::ordered_json;

struct Problem {
  int status;
  std::string_view code;
  // Its name in htsget.
  std::string_view htsget;
};

inline constexpr Problem kBadRequest{400, "BAD_REQUEST", "InvalidInput"};
inline constexpr Problem kKeyMissing{400, "KEY_MISSING", "InvalidInput"};
inline constexpr Problem kKeyConflict{400, "KEY_CONFLICT", "InvalidInput"};
inline constexpr Problem kBadRange{400, "BAD_RANGE", "InvalidRange"};
inline constexpr Problem kOtherFormat{400, "OTHER_FORMAT", "UnsupportedFormat"};
inline constexpr Problem kNoLogin{401, "NO_LOGIN", "InvalidAuthentication"};
inline constexpr Problem kForbidden{403, "FORBIDDEN", "PermissionDenied"};
inline constexpr Problem kNoSuchThing{404, "NO_SUCH_THING", "NotFound"};
inline constexpr Problem kOtherMethod{405, "OTHER_METHOD", "InvalidInput"};
inline constexpr Problem kOtherVersion{412, "OTHER_VERSION", "InvalidInput"};
inline constexpr Problem kTooLarge{413, "TOO_LARGE", "PayloadTooLarge"};
inline constexpr Problem kPastEnd{416, "PAST_END", "InvalidRange"};
inline constexpr Problem kTooMany{429, "TOO_MANY", "TooManyRequests"};
inline constexpr Problem kBroken{500, "BROKEN", "InternalError"};
inline constexpr Problem kBusy{503, "BUSY", "ServiceUnavailable"};

Status Refusal(const Problem& problem, std::string_view message);
// The same for whatever is unknown, altered, expired, revoked, erased or another's.
Status Forbidden();
// A fault in what the client sent, whose message tells it nothing else.
Status AsBadRequest(const Status& status);

const Problem& ProblemOf(const Status& error);

Response JsonResponse(const Json& json, std::string type = "application/json");
// As RFC 9457 has it, or else as htsget does.
Response ProblemResponse(const Status& error, bool is_htsget = false);

}  // namespace histone::gateway

#endif  // HISTONE_GATEWAY_PROTOCOLS_PROBLEMS_H_
