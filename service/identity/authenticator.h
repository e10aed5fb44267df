#ifndef HISTONE_SERVICE_IDENTITY_AUTHENTICATOR_H_
#define HISTONE_SERVICE_IDENTITY_AUTHENTICATOR_H_

#include <memory>
#include <optional>
#include <set>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "absl/functional/function_ref.h"
#include "base/clock.h"
#include "base/error.h"
#include "service/identity/credential_cache.h"

namespace histone::service {

// What a call arrived with.
struct Credentials {
  // The network address, for the audit trail of callers without a name.
  std::string peer;
  // A client certificate that TLS has verified, in PEM, and its alternative names; or empty.
  std::string certificate;
  std::vector<std::string> uri_names;
  std::vector<std::string> dns_names;
  // The values of the `authorization` header.
  std::vector<std::string> authorization;
  // The end user, as the caller states it. It decides nothing.
  std::string on_behalf_of;
};

struct Identity {
  std::string caller;
  // A role on every key that comes with the listener rather than from a binding; or empty.
  std::string role;
  // Whose bindings it has besides its own, named as bindings name them.
  std::set<std::string> groups;
};

// The caller on a Unix socket, which only the server's own user can open.
inline constexpr std::string_view kLocalCaller = "local";

// `KIND:NAME`. Names go into the audit trail, so they are bounded and cannot pass for other text.
StatusOr<std::string> CallerName(std::string_view kind, std::string_view name);

// Asked before a wait for an issuer's keys, which holds a thread for a caller who is not known yet.
using MayWait = absl::FunctionRef<bool()>;

class TokenVerifier;

// Says who is calling. Each listener has one. Thread-safe.
class Authenticator {
 public:
  // For a listener where being able to connect is the credential.
  explicit Authenticator(Identity everyone) : everyone_(std::move(everyone)) {}
  // Names a caller by its bearer token if it sends one and `tokens` is not null, and otherwise by
  // the certificate that TLS verified.
  Authenticator(bool takes_certificates, std::shared_ptr<TokenVerifier> tokens)
      : takes_certificates_(takes_certificates), tokens_(std::move(tokens)) {}

  // Fails with kUnauthenticated or kIssuerUnavailable.
  StatusOr<Identity> Authenticate(const Credentials& credentials, MayWait may_wait) const;
  // Who is calling, if that is known without a look at the credentials.
  std::string_view only_caller() const {
    return everyone_ ? std::string_view(everyone_->caller) : "";
  }

 private:
  struct Certified {
    std::string caller;
    Time end;
  };

  static StatusOr<Certified> ClaimOfCertificate(const Credentials& credentials);
  StatusOr<Identity> ByCertificate(const Credentials& credentials) const;

  const std::optional<Identity> everyone_;
  const bool takes_certificates_ = false;
  const std::shared_ptr<TokenVerifier> tokens_;
  mutable CredentialCache<Certified> certificates_;
};

}  // namespace histone::service

#endif  // HISTONE_SERVICE_IDENTITY_AUTHENTICATOR_H_
