#include "service/identity/authenticator.h"

#include "absl/strings/match.h"
#include "base/text.h"
#include "crypto/tls_files.h"
#include "service/identity/tokens.h"

namespace histone::service {
namespace {

StatusOr<Identity> ByToken(TokenVerifier& tokens, const std::vector<std::string>& headers,
                           MayWait may_wait) {
  constexpr std::string_view kScheme = "Bearer ";
  if (headers.size() != 1 || !absl::StartsWithIgnoreCase(headers.front(), std::string(kScheme))) {
    return Error(Reason::kUnauthenticated, "send one `authorization` header, as `Bearer TOKEN`");
  }
  const std::string_view token = Trim(std::string_view(headers.front()).substr(kScheme.size()));
  return tokens.Identify(token, Now(), may_wait);
}

}  // namespace

StatusOr<std::string> CallerName(std::string_view kind, std::string_view name) {
  constexpr size_t kLongest = 2000;
  if (name.empty() || name.size() > kLongest || Printable(name) != name) {
    return Error(Reason::kUnauthenticated,
                 "a caller's name must be 1 to {} bytes of printable text", kLongest);
  }
  return fmt::format("{}:{}", kind, name);
}

StatusOr<Identity> Authenticator::Authenticate(const Credentials& credentials,
                                               MayWait may_wait) const {
  if (everyone_) return *everyone_;
  if (!credentials.authorization.empty() && tokens_)
    return ByToken(*tokens_, credentials.authorization, may_wait);
  if (!credentials.certificate.empty() && takes_certificates_) return ByCertificate(credentials);
  return Error(Reason::kUnauthenticated, "the call has no credentials; give {}{}{}",
               takes_certificates_ ? "a client certificate (--tls-cert and --tls-key)" : "",
               takes_certificates_ && tokens_ ? " or " : "",
               tokens_ ? "a bearer token (--token-file)" : "");
}

StatusOr<Authenticator::Certified> Authenticator::ClaimOfCertificate(
    const Credentials& credentials) {
  const bool by_uri = !credentials.uri_names.empty();
  const std::vector<std::string>& names = by_uri ? credentials.uri_names : credentials.dns_names;
  // Only a URI has a colon, so a CA that may issue one kind of name cannot forge the other.
  if (names.empty() || credentials.uri_names.size() > 1 ||
      absl::StrContains(names.front(), ':') != by_uri) {
    return Error(Reason::kUnauthenticated,
                 "the client certificate needs exactly one URI, or else a DNS name, among its "
                 "subject alternative names");
  }
  const StatusOr<Time> end = crypto::CertificateExpiry(credentials.certificate);
  if (!end.ok()) return Error(Reason::kUnauthenticated, "the client certificate is malformed");
  ASSIGN_OR_RETURN(std::string caller, CallerName("cert", names.front()));
  return Certified{std::move(caller), *end};
}

StatusOr<Identity> Authenticator::ByCertificate(const Credentials& credentials) const {
  const auto read = [&] { return ClaimOfCertificate(credentials); };
  const auto always = [](const Certified& /*known*/) { return true; };
  ASSIGN_OR_RETURN(Certified claim, certificates_.Get(credentials.certificate, read, always));
  // TLS looked only at the handshake, and a connection can outlive its certificate.
  if (Now() > claim.end) {
    return Error(Reason::kUnauthenticated,
                 "the client certificate expired at {}; connect again with a new one",
                 FormatTime(claim.end));
  }
  return Identity{.caller = std::move(claim.caller)};
}

}  // namespace histone::service
