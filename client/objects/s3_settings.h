#ifndef HISTONE_CLIENT_OBJECTS_S3_SETTINGS_H_
#define HISTONE_CLIENT_OBJECTS_S3_SETTINGS_H_

#include <optional>
#include <string>
#include <variant>

#include "base/error.h"
#include "crypto/secret.h"
#include "histone/objects.h"
#include "net/url.h"

namespace histone::client::objects {

struct S3Keys {
  std::string id;
  crypto::Secret secret;
  crypto::Secret session_token;
};

// A role that a token in a file gives, as in a Kubernetes pod.
struct WebIdentity {
  std::string role;
  std::string token_file;
  std::string session_name;
  std::string endpoint;
};

// An agent that gives a container its role, as EKS Pod Identity does.
struct ContainerAgent {
  net::Url url;
  // Empty if the agent wants no token.
  std::string token_file;
};

using Role = std::variant<WebIdentity, ContainerAgent>;

// The options, completed from the environment and the profile's files.
struct S3Settings {
  static StatusOr<S3Settings> Find(const ObjectStoreOptions& options);

  // Without a slash at its end. Empty for Amazon's.
  std::string endpoint;
  std::string region;
  std::string ca_file;
  // At most one is set. With neither, requests are not signed.
  std::optional<S3Keys> keys;
  std::optional<Role> role;
};

}  // namespace histone::client::objects

#endif  // HISTONE_CLIENT_OBJECTS_S3_SETTINGS_H_
