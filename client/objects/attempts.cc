#include "client/objects/attempts.h"

#include <algorithm>

#include "absl/strings/ascii.h"
#include "base/backoff.h"
#include "base/text.h"
#include "client/objects/xml.h"

namespace histone::client::objects {
namespace {

bool MayPass(const StatusOr<net::HttpResponse>& outcome) {
  if (!outcome.ok()) return HasReason(outcome.status(), Reason::kUnreachable);
  const std::string code = ErrorCodeIn(*outcome);
  return std::ranges::count(std::array{408, 429, 500, 502, 503, 504}, outcome->status) > 0 ||
         code == "SlowDown" || code == "RequestTimeout" || code == "InternalError";
}

Duration PauseAskedBy(const net::HttpResponse& response) {
  constexpr uint64_t kLongest = 30;
  return std::chrono::seconds(
      std::min(ParseUnsigned(response.Header("retry-after")).value_or(0), kLongest));
}

std::string_view AdviceFor(int status, std::string_view code) {
  if (code == "RequestTimeTooSkewed") return "set this machine's clock";
  if (code == "ExpiredToken") return "get new credentials";
  if (code == "NoSuchBucket") return "check the bucket's name and AWS_ENDPOINT_URL";
  if (status / 100 == 3 || code == "AuthorizationHeaderMalformed") return "check AWS_REGION";
  if (status == 404) return "check the name";
  if (status == 401 || status == 403)
    return "check the credentials and what they allow, or for a signed URL, whether it has expired";
  return status >= 500 ? "try again later" : "see the server's log";
}

}  // namespace

bool Attempts::Again(const StatusOr<net::HttpResponse>& outcome) {
  constexpr int kMostFailures = 6;
  if (!MayPass(outcome)) return false;
  const bool is_patient = (!outcome.ok() || outcome->status != 500) &&
                          std::chrono::steady_clock::now() < patient_until_;
  if (++failures_ >= kMostFailures && !is_patient) return false;
  if (outcome.ok()) SleepFor(PauseAskedBy(*outcome), stop_);
  BackOff(std::chrono::milliseconds(100), std::min(failures_, kMostFailures), stop_);
  return !stop_.stop_requested();
}

std::string ErrorCodeIn(const net::HttpResponse& response) {
  std::string code = XmlText(response.body, "Error/Code");
  if (code.empty()) code = XmlText(response.body, "ErrorResponse/Error/Code");
  constexpr size_t kLongest = 64;
  const bool is_name = code.size() <= kLongest && std::ranges::all_of(code, absl::ascii_isalnum);
  return is_name ? code : "Unknown";
}

Status CheckAnswer(const StatusOr<net::HttpResponse>& outcome) {
  if (HasReason(outcome.status(), Reason::kUnreachable))
    return MakeError(Reason::kIo, MessageOf(outcome.status()));
  RETURN_IF_ERROR(outcome.status());
  const int status = outcome->status;
  const std::string code = ErrorCodeIn(*outcome);
  if (outcome->succeeded() && code.empty()) return OkStatus();
  const Reason reason = status == 404                    ? Reason::kNotFound
                        : status == 401 || status == 403 ? Reason::kNotAllowed
                                                         : Reason::kIo;
  return Error(reason, "the answer was HTTP status {}{}{}; {}", status, code.empty() ? "" : ", ",
               code, AdviceFor(status, code));
}

}  // namespace histone::client::objects
