#include "client/objects/s3_client.h"

#include <algorithm>

#include "absl/strings/ascii.h"
#include "base/text.h"
#include "client/io/existing_output.h"
#include "client/objects/attempts.h"
#include "client/objects/s3_addresses.h"
#include "client/objects/signature.h"
#include "client/objects/xml.h"

namespace histone::client::objects {
namespace {

// Empty unless the answer says that the request belongs in a certain region.
std::string RegionNamedIn(const net::HttpResponse& response) {
  if (response.status / 100 != 3 && response.status != 400) return {};
  const std::string region = response.Header("x-amz-bucket-region");
  return region.empty() ? XmlText(response.body, "Error/Region") : region;
}

}  // namespace

net::HttpOptions TransferOptions(std::string ca_file) {
  // A store may be silent for minutes while it copies or joins parts.
  return {.ca_file = std::move(ca_file), .timeout = std::chrono::minutes(5), .for_transfers = true};
}

StatusOr<ObjectName> ObjectName::Parse(std::string_view url) {
  const std::string_view rest = url.substr(url.find("://") + 3);
  const size_t slash = rest.find('/');
  const std::string_view bucket = rest.substr(0, slash);
  const auto fits = [](char each) {
    return absl::ascii_isalnum(each) || each == '-' || each == '.' || each == '_' || each == ':';
  };
  if (bucket.empty() || slash == std::string_view::npos || rest.ends_with('/') ||
      !std::ranges::all_of(bucket, fits)) {
    return Error(Reason::kInvalidArgument,
                 "this is not an object's address; write s3://BUCKET/KEY");
  }
  return ObjectName{std::string(bucket), std::string(rest.substr(slash + 1))};
}

S3Client::S3Client(S3Settings settings)
    : settings_(std::move(settings)), http_(TransferOptions(settings_.ca_file)) {}

std::string S3Client::RegionOf(const std::string& bucket) const {
  const MutexLock lock(mutex_);
  const auto found = regions_.find(bucket);
  return found != regions_.end() ? found->second : settings_.region;
}

// An answer's `Location` and `Endpoint` are never used. With a configured endpoint, only the
// signature changes.
StatusOr<net::HttpResponse> S3Client::SendOnce(const ObjectName& name, const S3Request& request,
                                               const std::stop_token& stop) const {
  const std::string tried = RegionOf(name.bucket);
  ASSIGN_OR_RETURN(net::HttpResponse response, SendInRegion(tried, name, request, stop));
  const std::string named = RegionNamedIn(response);
  const bool is_valid = settings_.endpoint.empty() ? IsAmazonRegionBeside(named, settings_.region)
                                                   : IsRegionName(named);
  if (!is_valid || named == tried) return response;
  {
    const MutexLock lock(mutex_);
    regions_[name.bucket] = named;
  }
  return SendInRegion(named, name, request, stop);
}

StatusOr<net::HttpResponse> S3Client::SendInRegion(const std::string& region,
                                                   const ObjectName& name, const S3Request& request,
                                                   const std::stop_token& stop) const {
  std::string endpoint = settings_.endpoint;
  SignedRequest message{.method = request.method, .path = name.Path(), .headers = request.headers};
  if (endpoint.empty()) {
    // Amazon's certificate covers one more label, so other names go in the path.
    const bool is_label =
        name.bucket.find_first_not_of("abcdefghijklmnopqrstuvwxyz0123456789-") == std::string::npos;
    endpoint = AmazonEndpoint(is_label ? name.bucket + ".s3" : "s3", region);
    if (is_label) message.path.erase(0, 1 + name.bucket.size());
  }
  // An endpoint may have a path of its own.
  const size_t own_path = std::min(endpoint.find('/', endpoint.find("://") + 3), endpoint.size());
  message.path.insert(0, endpoint.substr(own_path));
  for (const auto& [key, value] : request.query) {
    message.query +=
        fmt::format("{}{}={}", message.query.empty() ? "" : "&", key, PercentEncoded(value));
  }
  ASSIGN_OR_RETURN(net::Url url,
                   net::Url::ParseTyped(endpoint.substr(0, own_path) + message.path +
                                        (message.query.empty() ? "" : "?") + message.query));
  message.headers["host"] = url.authority();
  // Or libcurl would call it a form.
  if (request.method != "GET" && request.method != "HEAD")
    message.headers.emplace("content-type", "application/octet-stream");
  std::optional<S3Keys> keys = settings_.keys;
  if (settings_.role) {
    ASSIGN_OR_RETURN(keys, role_keys_.Current(*settings_.role, http_, stop));
  }
  if (keys) Sign(*keys, region, request.body, Now(), message);
  ASSIGN_OR_RETURN(net::HttpResponse response,
                   http_.Send({.url = std::move(url),
                               .method = request.method,
                               .headers = {message.headers.begin(), message.headers.end()},
                               .body = AsText(request.body),
                               .stop = stop,
                               .take_body = request.take_body}));
  const std::string_view authorization = message.headers["authorization"];
  const std::string_view signature = authorization.substr(authorization.rfind('=') + 1);
  AllowMessage(response,
               {message.headers["x-amz-security-token"], signature, keys ? keys->id : ""});
  return response;
}

StatusOr<net::HttpResponse> S3Object::SendWithRetries(const S3Request& request,
                                                      const std::stop_token& stop) const {
  StatusOr<net::HttpResponse> outcome = client->SendOnce(name, request, stop);
  // Asked only now, since another part may have arrived meanwhile.
  Attempts attempts(stop, *has_progress ? kTransferPatience : Duration());
  while (attempts.Again(outcome)) outcome = client->SendOnce(name, request, stop);
  return outcome;
}

StatusOr<net::HttpResponse> S3Object::Send(const S3Request& request, const std::stop_token& stop,
                                           const WriteCondition& condition) const {
  constexpr int kPreconditionFailed = 412;
  constexpr int kNotImplemented = 501;
  S3Request conditional = request;
  conditional.headers.insert(condition.begin(), condition.end());
  StatusOr<net::HttpResponse> outcome = SendWithRetries(conditional, stop);
  if (outcome.ok() && !condition.empty()) {
    if (outcome->status == kNotImplemented) return Send(request, stop);
    if (outcome->status == kPreconditionFailed) return OutputExists("the object");
  }
  RETURN_IF_ERROR(CheckAnswer(outcome));
  return outcome;
}

StatusOr<WriteCondition> S3Object::CheckVacant(const std::stop_token& stop) const {
  const auto found = SendWithRetries({.method = "HEAD"}, stop);
  // A refusal of HEAD gives no cause. If it holds for the write too, that will give one.
  if (found.ok() && std::ranges::count(std::array{400, 403, 404}, found->status) > 0)
    return WriteCondition{{"if-none-match", "*"}};
  RETURN_IF_ERROR(CheckAnswer(found));
  if (found->Header("content-length") != "0") return OutputExists("the object");
  std::string etag = found->Header("etag");
  std::erase(etag, '"');
  return etag.empty() ? WriteCondition() : WriteCondition{{"if-match", etag}};
}

}  // namespace histone::client::objects
