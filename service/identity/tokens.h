#ifndef HISTONE_SERVICE_IDENTITY_TOKENS_H_
#define HISTONE_SERVICE_IDENTITY_TOKENS_H_

#include <list>
#include <string>
#include <string_view>
#include <vector>

#include "base/clock.h"
#include "base/error.h"
#include "service/identity/authenticator.h"
#include "service/identity/credential_cache.h"
#include "service/identity/issuer_keys.h"

namespace histone::service {

// Someone whose JSON Web Tokens name callers, and what those must say.
struct TokenIssuer : Signatory {
  // Goes into its callers' names, as in `jwt@LABEL:SUBJECT`. At most one issuer has none.
  std::string label;
  std::string audience;
  // If it is also a Passport broker, the audience of its users' Passports and access tokens.
  std::string passport_audience;
  // If set, the `typ` that a token must have.
  std::string type;
  // If set, the claim that lists a caller's groups.
  std::string groups_claim;
  std::string proxy;
};

// Checks callers' tokens. A token's signature is checked once for each set of its issuer's keys,
// and its times at every use. Thread-safe.
class TokenVerifier {
 public:
  TokenVerifier(const std::vector<TokenIssuer>& issuers, Duration key_refresh);

  // Fails with kUnauthenticated, or with kIssuerUnavailable if the token's key may exist but cannot
  // be had.
  StatusOr<Identity> Identify(std::string_view token, Time now, MayWait may_wait);

 private:
  struct Trusted {
    Trusted(const TokenIssuer& who, Duration key_refresh)
        : issuer(who), keys(who, {.proxy = who.proxy, .key_refresh = key_refresh}) {}

    const TokenIssuer issuer;
    IssuerKeys keys;
  };

  struct Claim {
    Identity identity;
    Time begin = Time::min();
    Time end;
    const IssuerKeys* keys = nullptr;
    std::string keys_digest;
  };

  StatusOr<Claim> Verify(std::string_view token, MayWait may_wait);
  static StatusOr<jose::KeySet> KeysFor(Trusted& trusted, const jose::KeyId& id, MayWait may_wait);

  std::list<Trusted> trusted_;
  CredentialCache<Claim> verified_;
};

}  // namespace histone::service

#endif  // HISTONE_SERVICE_IDENTITY_TOKENS_H_
