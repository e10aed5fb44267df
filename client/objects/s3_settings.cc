#include "client/objects/s3_settings.h"

#include <algorithm>
#include <filesystem>
#include <map>

#include "base/process.h"
#include "base/text.h"
#include "client/objects/s3_addresses.h"
#include "crypto/secret_file.h"
#include "formats/text_file.h"

namespace histone::client::objects {
namespace {

// One profile's values, from both of its files. They are wiped, since some are secrets.
class Profile {
 public:
  Status Read(const char* variable, const char* usual_name, std::string_view heading) {
    std::string path = Environment(variable);
    if (path.empty()) path = fmt::format("{}/.aws/{}", Environment("HOME"), usual_name);
    if (std::error_code ignored; !std::filesystem::exists(path, ignored)) return OkStatus();
    ASSIGN_OR_RETURN(const crypto::Secret file, crypto::ReadSecretFile(path, kMiB));
    ASSIGN_OR_RETURN(const crypto::Secret text,
                     formats::ParseTextFile(file.Expose(), Quoted(path)));
    bool is_ours = false;
    for (const std::string_view line : formats::NonBlankLines(AsText(text.Expose()))) {
      if (line.starts_with('[')) {
        const std::string_view name = Trim(line.substr(1, line.find(']') - 1));
        is_ours =
            name == heading || (name.starts_with("profile ") && Trim(name.substr(8)) == heading);
        exists_ = exists_ || is_ours;
      } else if (const size_t sign = line.find('='); is_ours && sign != std::string_view::npos) {
        values_[Lowered(Trim(line.substr(0, sign)))] =
            crypto::Secret(AsBytes(Trim(line.substr(sign + 1))));
      }
    }
    return OkStatus();
  }

  bool exists() const { return exists_; }

  std::string_view operator[](const std::string& name) const {
    const auto found = values_.find(name);
    return found != values_.end() ? AsText(found->second.Expose()) : std::string_view();
  }

 private:
  bool exists_ = false;
  std::map<std::string, crypto::Secret> values_;
};

std::string FirstGiven(std::initializer_list<std::string_view> values) {
  const auto* const found =
      std::ranges::find_if(values, [](auto each) { return !Trim(each).empty(); });
  return found != values.end() ? std::string(Trim(*found)) : "";
}

StatusOr<std::string> CheckedEndpoint(std::string url) {
  while (url.ends_with('/')) url.pop_back();
  if (url.empty()) return url;
  RETURN_IF_ERROR(InContext(net::Url::ParseTyped(url).status(),
                            "the endpoint in AWS_ENDPOINT_URL or the profile"));
  return url;
}

// False if none is given.
StatusOr<bool> TakeKeys(std::string_view id, std::string_view secret, std::string_view token,
                        S3Settings& settings) {
  if (Trim(id).empty() != Trim(secret).empty()) {
    return Error(Reason::kInvalidArgument,
                 "only one of the access key's id and its secret is given; set both "
                 "AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or both in the profile");
  }
  if (Trim(id).empty()) return false;
  settings.keys = S3Keys{std::string(Trim(id)), crypto::Secret(AsBytes(Trim(secret))),
                         crypto::Secret(AsBytes(Trim(token)))};
  return true;
}

StatusOr<bool> TakeWebIdentity(WebIdentity identity, S3Settings& settings) {
  if (identity.role.empty() || identity.token_file.empty()) return false;
  if (identity.session_name.empty()) identity.session_name = "histone";
  // A token for another server's STS must not go to Amazon's.
  ASSIGN_OR_RETURN(identity.endpoint,
                   CheckedEndpoint(FirstGiven({Environment("AWS_ENDPOINT_URL_STS"),
                                               Environment("AWS_ENDPOINT_URL"), settings.endpoint,
                                               AmazonEndpoint("sts", settings.region)})));
  settings.role = std::move(identity);
  return true;
}

StatusOr<bool> TakeContainerAgent(const Profile& profile, S3Settings& settings) {
  constexpr const char* kVariable = "AWS_CONTAINER_CREDENTIALS_FULL_URI";
  const std::string address = FirstGiven({Environment(kVariable)});
  // The container's role must not stand in for an identity that the profile asks for.
  const std::string other = FirstGiven({profile["role_arn"], profile["credential_process"],
                                        profile["sso_session"], profile["sso_start_url"]});
  if (address.empty() || !other.empty()) return false;
  const StatusOr<net::Url> url = ParseAgentUrl(address);
  RETURN_IF_ERROR(InContext(url.status(), kVariable));
  settings.role = ContainerAgent{*url, Environment("AWS_CONTAINER_AUTHORIZATION_TOKEN_FILE")};
  return true;
}

Status FindCredentials(const ObjectStoreOptions& options, const Profile& profile,
                       S3Settings& settings) {
  StatusOr<bool> found =
      TakeKeys(options.access_key_id, options.secret_access_key, options.session_token, settings);
  const auto goes_on = [&] { return found.ok() && !*found; };
  // A profile that the program names goes before the environment.
  if (options.profile.empty()) {
    if (goes_on()) found = Lowered(Environment("AWS_NO_SIGN_REQUEST")) == "true";
    if (goes_on())
      found = TakeKeys(Environment("AWS_ACCESS_KEY_ID"), Environment("AWS_SECRET_ACCESS_KEY"),
                       Environment("AWS_SESSION_TOKEN"), settings);
    if (goes_on())
      found =
          TakeWebIdentity({Environment("AWS_ROLE_ARN"), Environment("AWS_WEB_IDENTITY_TOKEN_FILE"),
                           Environment("AWS_ROLE_SESSION_NAME")},
                          settings);
  }
  if (goes_on())
    found = TakeWebIdentity(
        {std::string(profile["role_arn"]), std::string(profile["web_identity_token_file"]),
         std::string(profile["role_session_name"])},
        settings);
  if (goes_on() && profile["role_arn"].empty())
    found = TakeKeys(profile["aws_access_key_id"], profile["aws_secret_access_key"],
                     profile["aws_session_token"], settings);
  if (goes_on()) found = TakeContainerAgent(profile, settings);
  if (!goes_on()) return found.status();
  return Error(
      Reason::kUnauthenticated,
      "there are no credentials for S3; set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, a web "
      "identity or AWS_PROFILE, or for a public bucket AWS_NO_SIGN_REQUEST=true. "
      "For a profile of another kind, use `aws configure export-credentials --format env`");
}

}  // namespace

StatusOr<S3Settings> S3Settings::Find(const ObjectStoreOptions& options) {
  const std::string named = FirstGiven({options.profile, Environment("AWS_PROFILE")});
  const std::string name = FirstGiven({named, "default"});
  Profile profile;
  RETURN_IF_ERROR(profile.Read("AWS_CONFIG_FILE", "config", name));
  RETURN_IF_ERROR(profile.Read("AWS_SHARED_CREDENTIALS_FILE", "credentials", name));
  if (!named.empty() && !profile.exists()) {
    return Error(Reason::kInvalidArgument,
                 "there is no profile {} in ~/.aws/config or ~/.aws/credentials; check AWS_PROFILE",
                 Quoted(name));
  }
  S3Settings settings{
      .region = FirstGiven({options.region, Environment("AWS_REGION"),
                            Environment("AWS_DEFAULT_REGION"), profile["region"], "us-east-1"}),
      .ca_file = FirstGiven({options.ca_file, Environment("AWS_CA_BUNDLE"), profile["ca_bundle"]})};
  if (!IsRegionName(settings.region)) {
    return Error(Reason::kInvalidArgument, "{} is not a region; check AWS_REGION",
                 Quoted(settings.region));
  }
  const std::string stated = FirstGiven(
      {options.endpoint, Environment("AWS_ENDPOINT_URL_S3"), Environment("AWS_ENDPOINT_URL")});
  ASSIGN_OR_RETURN(settings.endpoint,
                   CheckedEndpoint(FirstGiven({stated, profile["endpoint_url"]})));
  // Or what is meant for a private store would go to Amazon.
  if (!profile["services"].empty() && stated.empty()) {
    return Error(Reason::kUnsupported,
                 "the profile {} has `services`, which is not read; set AWS_ENDPOINT_URL",
                 Quoted(name));
  }
  RETURN_IF_ERROR(FindCredentials(options, profile, settings));
  return settings;
}

}  // namespace histone::client::objects
