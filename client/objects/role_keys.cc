#include "client/objects/role_keys.h"

#include <algorithm>
#include <nlohmann/json.hpp>

#include "base/text.h"
#include "client/objects/attempts.h"
#include "client/objects/xml.h"
#include "crypto/secret_file.h"
#include "formats/text_file.h"

namespace histone::client::objects {
namespace {

struct Lease {
  S3Keys keys;
  Time end;
};

// Read for each renewal, since Kubernetes replaces it in place.
StatusOr<std::string> ReadRoleToken(const std::string& path) {
  ASSIGN_OR_RETURN(const crypto::Secret file, crypto::ReadSecretFile(path));
  ASSIGN_OR_RETURN(const crypto::Secret token,
                   formats::ParseTextFile(file.Expose(), "the role's token"));
  return std::string(Trim(AsText(token.Expose())));
}

StatusOr<net::HttpResponse> AskForKeys(const net::HttpClient& http,
                                       const net::HttpRequest& request) {
  StatusOr<net::HttpResponse> outcome;
  Attempts attempts(request.stop);
  do {
    outcome = http.Send(request);
  } while (attempts.Again(outcome));
  if (MayPass(outcome)) return MakeError(Reason::kUnreachable, MessageOf(CheckAnswer(outcome)));
  RETURN_IF_ERROR(CheckAnswer(outcome));
  return outcome;
}

StatusOr<Lease> LeaseFrom(absl::FunctionRef<std::string(const char*)> field, const char* token_name,
                          const char* variable) {
  S3Keys keys{field("AccessKeyId"), crypto::Secret(AsBytes(field("SecretAccessKey"))),
              crypto::Secret(AsBytes(field(token_name)))};
  const StatusOr<Time> end = ParseTime(field("Expiration"));
  if (keys.id.empty() || keys.secret.empty() || !end.ok())
    return Error(Reason::kIo, "the answer has no credentials; check {}", variable);
  return Lease{std::move(keys), *end};
}

StatusOr<Lease> TakeLease(const WebIdentity& identity, const net::HttpClient& http,
                          const std::stop_token& stop) {
  ASSIGN_OR_RETURN(const std::string token, ReadRoleToken(identity.token_file));
  ASSIGN_OR_RETURN(const net::Url url, net::Url::ParseTyped(identity.endpoint + '/'));
  const std::string form = fmt::format(
      "Action=AssumeRoleWithWebIdentity&Version=2011-06-15&RoleArn={}&RoleSessionName={}&"
      "WebIdentityToken={}",
      PercentEncoded(identity.role), PercentEncoded(identity.session_name), PercentEncoded(token));
  ASSIGN_OR_RETURN(const net::HttpResponse response,
                   AskForKeys(http, {.url = url, .method = "POST", .body = form, .stop = stop}));
  const std::string path =
      "AssumeRoleWithWebIdentityResponse/AssumeRoleWithWebIdentityResult/Credentials/";
  const auto field = [&](const char* name) {
    return XmlText(response.body, (path + name).c_str());
  };
  return LeaseFrom(field, "SessionToken", "AWS_ENDPOINT_URL_STS");
}

StatusOr<Lease> TakeLease(const ContainerAgent& agent, const net::HttpClient& http,
                          const std::stop_token& stop) {
  net::HttpRequest request{.url = agent.url, .stop = stop};
  if (!agent.token_file.empty()) {
    ASSIGN_OR_RETURN(std::string token, ReadRoleToken(agent.token_file));
    request.headers.emplace_back("authorization", std::move(token));
  }
  ASSIGN_OR_RETURN(const net::HttpResponse response, AskForKeys(http, request));
  const auto answer = nlohmann::json::parse(response.body, nullptr, /*allow_exceptions=*/false);
  const auto field = [&](const char* name) {
    const auto found = answer.find(name);
    return found != answer.end() && found->is_string() ? found->get<std::string>() : std::string();
  };
  return LeaseFrom(field, "Token", "AWS_CONTAINER_CREDENTIALS_FULL_URI");
}

}  // namespace

StatusOr<S3Keys> RoleKeys::Current(const Role& role, const net::HttpClient& http,
                                   const std::stop_token& stop) {
  const MutexLock lock(mutex_);
  if (Now() < renew_at_) return keys_;
  const StatusOr<Lease> lease =
      std::visit([&](const auto& each) { return TakeLease(each, http, stop); }, role);
  if (lease.ok()) {
    keys_ = lease->keys;
    expires_at_ = lease->end;
    renew_at_ = lease->end - std::min<Duration>(std::chrono::minutes(15), (lease->end - Now()) / 2);
  } else if (Now() < expires_at_) {
    renew_at_ = std::min(expires_at_, Now() + std::chrono::minutes(1));
  } else {
    const Status failure = InContext(lease.status(), std::holds_alternative<WebIdentity>(role)
                                                         ? "STS gave no keys for the web identity"
                                                         : "the container's agent gave no keys");
    return keys_.id.empty() ? CheckAnswer(failure) : failure;
  }
  return keys_;
}

}  // namespace histone::client::objects
