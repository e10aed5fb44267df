#include "client/objects/s3_client.h"

#include <algorithm>

#include "absl/strings/ascii.h"
#include "base/text.h"
#include "client/io/existing_output.h"
#include "client/objects/attempts.h"
#include "client/objects/signature.h"
#include "client/objects/xml.h"
#include "crypto/secret_file.h"
#include "formats/text_file.h"

namespace histone::client::objects {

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

StatusOr<net::HttpResponse> S3Client::SendOnce(const ObjectName& name, const S3Request& request,
                                               const std::stop_token& stop) const {
  std::string endpoint = settings_.endpoint;
  SignedRequest message{.method = request.method, .path = name.Path(), .headers = request.headers};
  if (endpoint.empty()) {
    // Amazon's certificate covers one more label, so other names go in the path.
    const bool is_label =
        name.bucket.find_first_not_of("abcdefghijklmnopqrstuvwxyz0123456789-") == std::string::npos;
    endpoint = fmt::format("https://{}s3.{}.amazonaws.com", is_label ? name.bucket + '.' : "",
                           settings_.region);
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
  ASSIGN_OR_RETURN(const std::optional<S3Keys> keys, CurrentKeys(stop));
  if (keys) Sign(*keys, settings_.region, request.body, Now(), message);
  return http_.Send({.url = std::move(url),
                     .method = request.method,
                     .headers = {message.headers.begin(), message.headers.end()},
                     .body = AsText(request.body),
                     .stop = stop,
                     .take_body = request.take_body});
}

StatusOr<net::HttpResponse> S3Client::SendWithRetries(const ObjectName& name,
                                                      const S3Request& request,
                                                      const std::stop_token& stop) const {
  for (Attempts attempts(stop);;) {
    StatusOr<net::HttpResponse> outcome = SendOnce(name, request, stop);
    if (!attempts.Again(outcome)) return outcome;
  }
}

StatusOr<std::optional<S3Keys>> S3Client::CurrentKeys(const std::stop_token& stop) const {
  if (!settings_.web_identity) return settings_.keys;
  const MutexLock lock(mutex_);
  if (Now() < renew_at_) return role_keys_;
  const Status renewed = AssumeRole(*settings_.web_identity, stop);
  if (Now() >= expires_at_)
    RETURN_IF_ERROR(InContext(renewed, "the web identity was not accepted"));
  if (!renewed.ok()) renew_at_ = std::min(expires_at_, Now() + std::chrono::minutes(1));
  return role_keys_;
}

// The file is read each time, since Kubernetes renews it in place.
Status S3Client::AssumeRole(const WebIdentity& identity, const std::stop_token& stop) const {
  ASSIGN_OR_RETURN(const crypto::Secret file, crypto::ReadSecretFile(identity.token_file));
  ASSIGN_OR_RETURN(const crypto::Secret token,
                   formats::ParseTextFile(file.Expose(), "the web identity token"));
  ASSIGN_OR_RETURN(const net::Url url, net::Url::ParseTyped(identity.endpoint + '/'));
  const std::string form = fmt::format(
      "Action=AssumeRoleWithWebIdentity&Version=2011-06-15&RoleArn={}&RoleSessionName={}&"
      "WebIdentityToken={}",
      PercentEncoded(identity.role), PercentEncoded(identity.session_name),
      PercentEncoded(Trim(AsText(token.Expose()))));
  StatusOr<net::HttpResponse> outcome;
  Attempts attempts(stop);
  do {
    outcome = http_.Send({.url = url, .method = "POST", .body = form, .stop = stop});
  } while (attempts.Again(outcome));
  RETURN_IF_ERROR(CheckAnswer(outcome));
  const std::string path =
      "AssumeRoleWithWebIdentityResponse/AssumeRoleWithWebIdentityResult/Credentials/";
  const auto field = [&](const char* name) {
    return XmlText(outcome->body, (path + name).c_str());
  };
  S3Keys keys{field("AccessKeyId"), crypto::Secret(AsBytes(field("SecretAccessKey"))),
              crypto::Secret(AsBytes(field("SessionToken")))};
  const StatusOr<Time> end = ParseTime(field("Expiration"));
  if (keys.id.empty() || keys.secret.empty() || !end.ok()) {
    return Error(Reason::kIo, "{} gave no credentials; check AWS_ENDPOINT_URL_STS",
                 Printable(url.origin()));
  }
  role_keys_ = std::move(keys);
  expires_at_ = *end;
  renew_at_ = *end - std::min<Duration>(std::chrono::minutes(15), (*end - Now()) / 2);
  return OkStatus();
}

StatusOr<net::HttpResponse> S3Object::Send(const S3Request& request, const std::stop_token& stop,
                                           const WriteCondition& condition) const {
  constexpr int kPreconditionFailed = 412;
  constexpr int kNotImplemented = 501;
  S3Request conditional = request;
  conditional.headers.insert(condition.begin(), condition.end());
  StatusOr<net::HttpResponse> outcome = client->SendWithRetries(name, conditional, stop);
  if (outcome.ok() && !condition.empty()) {
    if (outcome->status == kNotImplemented) return Send(request, stop);
    if (outcome->status == kPreconditionFailed) return OutputExists("the object");
  }
  RETURN_IF_ERROR(CheckAnswer(outcome));
  return outcome;
}

StatusOr<WriteCondition> S3Object::CheckVacant(const std::stop_token& stop) const {
  const auto found = client->SendWithRetries(name, {.method = "HEAD"}, stop);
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
