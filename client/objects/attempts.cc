#include "client/objects/attempts.h"

#include <algorithm>

#include "absl/strings/ascii.h"
#include "absl/strings/str_replace.h"
#include "absl/time/time.h"
#include "base/backoff.h"
#include "base/text.h"
#include "client/objects/xml.h"

namespace histone::client::objects {
namespace {

// Kept among the headers, under a name that none from a server can have.
constexpr const char* kAllowedMessage = ":message";

// What Amazon's own client tries again, whatever the HTTP status.
constexpr auto kPassingCodes = std::to_array<std::string_view>(
    {"BadDigest", "BandwidthLimitExceeded", "EC2ThrottledException", "IDPCommunicationError",
     "InternalError", "LimitExceededException", "PriorRequestNotComplete",
     "ProvisionedThroughputExceededException", "RequestLimitExceeded", "RequestThrottled",
     "RequestThrottledException", "RequestTimeout", "RequestTimeoutException", "SlowDown",
     "ThrottledException", "Throttling", "ThrottlingException", "TooManyRequestsException",
     "TransactionInProgressException"});

// Retry-After is a number of seconds or a date.
Duration PauseAskedBy(const net::HttpResponse& response, Duration longest) {
  const std::string value = response.Header("retry-after");
  absl::Duration pause = absl::Seconds(static_cast<double>(ParseUnsigned(value).value_or(0)));
  if (absl::Time end; absl::ParseTime("%a, %d %b %Y %H:%M:%S GMT", value, &end, nullptr))
    pause = end - absl::FromChrono(Now());
  return std::clamp(absl::ToChronoMicroseconds(pause), Duration(), longest);
}

std::string_view AdviceFor(int status, std::string_view code) {
  if (code == "RequestTimeTooSkewed") return "set this machine's clock";
  if (code == "InvalidObjectState") return "restore the object from its archive tier first";
  if (code == "ExpiredToken") return "get new credentials";
  if (code == "NoSuchBucket") return "check the bucket's name and AWS_ENDPOINT_URL";
  if (status / 100 == 3 || code == "AuthorizationHeaderMalformed") return "check AWS_REGION";
  if (status == 404) return "check the name";
  if (status == 401 || status == 403)
    return "check the credentials and what they allow, or for a signed URL, whether it has expired";
  return status >= 500 ? "try again later" : "see the server's log";
}

}  // namespace

bool MayPass(const StatusOr<net::HttpResponse>& outcome) {
  if (!outcome.ok()) return HasReason(outcome.status(), Reason::kUnreachable);
  return std::ranges::count(std::array{408, 429, 500, 502, 503, 504, 509}, outcome->status) > 0 ||
         std::ranges::count(kPassingCodes, ErrorCodeIn(*outcome)) > 0;
}

bool Attempts::Again(const StatusOr<net::HttpResponse>& outcome) {
  constexpr int kMostFailures = 6;
  if (!MayPass(outcome)) return false;
  const auto now = std::chrono::steady_clock::now();
  if (++failures_ == 1) first_failure_ = now;
  const auto left = patience_ - std::chrono::floor<Duration>(now - first_failure_);
  // S3 answers 500 in passing, and names it. From other servers it tends to last.
  const bool lasts = outcome.ok() && outcome->status == 500 && ErrorCodeIn(*outcome).empty();
  if (failures_ >= kMostFailures && (lasts || left <= Duration())) return false;
  if (outcome.ok())
    SleepFor(PauseAskedBy(*outcome, std::max<Duration>(left, std::chrono::seconds(30))), stop_);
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

void AllowMessage(net::HttpResponse& response, std::initializer_list<std::string_view> secrets) {
  constexpr size_t kLongest = 500;
  std::string message(Trim(XmlText(response.body, "Error/Message")));
  for (const std::string_view secret : secrets) {
    if (secret.empty()) continue;
    absl::StrReplaceAll({{std::string(secret), "..."}, {PercentEncoded(secret), "..."}}, &message);
  }
  if (message.size() > kLongest) message = message.substr(0, kLongest) + "...";
  if (!message.empty()) response.headers[kAllowedMessage] = Printable(message);
}

Status CheckAnswer(const StatusOr<net::HttpResponse>& outcome) {
  if (HasReason(outcome.status(), Reason::kUnreachable))
    return MakeError(Reason::kIo, MessageOf(outcome.status()));
  RETURN_IF_ERROR(outcome.status());
  const int status = outcome->status;
  const std::string code = ErrorCodeIn(*outcome);
  if (outcome->succeeded() && code.empty()) return OkStatus();
  const bool is_denied = (status == 401 || status == 403) && code != "InvalidObjectState";
  const Reason reason = status == 404 ? Reason::kNotFound
                        : is_denied   ? Reason::kNotAllowed
                                      : Reason::kIo;
  const std::string message = outcome->Header(kAllowedMessage);
  return Error(reason, "the answer was HTTP status {}{}{}; {}", status,
               code.empty() ? "" : ", " + code, message.empty() ? "" : ": \"" + message + '"',
               AdviceFor(status, code));
}

}  // namespace histone::client::objects
