#include "service/settings/callers.h"

#include "absl/strings/str_split.h"
#include "base/process.h"
#include "service/rpc/acceptor.h"
#include "service/telemetry/log.h"

namespace histone::service {
namespace {

Status AddBinding(std::vector<v1::RoleBinding>& bindings, const std::string& text) {
  const std::vector<std::string> words =
      absl::StrSplit(text, absl::ByAnyChar(" \t"), absl::SkipEmpty());
  if (words.size() != 2 && words.size() != 3) {
    return Error(Reason::kInvalidArgument,
                 "{} is not a binding; write 'CALLER ROLE' or 'CALLER ROLE SCOPE' as one value",
                 Quoted(text));
  }
  v1::RoleBinding& binding = bindings.emplace_back();
  binding.set_caller(words[0]);
  binding.set_role(Lowered(words[1]));
  binding.set_scope(words.size() == 3 ? words[2] : std::string(kEveryKey));
  binding.set_from_settings(true);
  RETURN_IF_ERROR(CheckBinding(binding));
  return CheckSeparation(binding, bindings);
}

// Settings that contradict each other, or that would be silently without effect.
Status CheckCombination(const CallerSettings& settings) {
  const auto refuse = [](std::string_view why) { return MakeError(Reason::kInvalidArgument, why); };
  const bool has_tls = !settings.tls.certificate.empty();
  const bool has_jwks = !settings.tokens.issuers.empty();
  if (has_tls == settings.tls.key.empty()) return refuse("give --tls-cert and --tls-key together");
  if (!has_tls && (has_jwks || !settings.tls.authorities.empty())) {
    return refuse("client certificates and tokens need TLS; add --tls-cert and --tls-key");
  }
  if (has_tls && !settings.plaintext_role.empty()) {
    return refuse("--insecure-plaintext-role is for a server without TLS; drop it, or --tls-cert");
  }
  if (settings.plaintext_role.empty()) return OkStatus();
  return InContext(CheckRoleAndScope(settings.plaintext_role, kEveryKey),
                   "--insecure-plaintext-role");
}

ListenerOptions OpenTo(const std::string& address, Identity everyone) {
  return {.address = address,
          .authenticator = std::make_shared<Authenticator>(std::move(everyone))};
}

// All listeners share `tokens`, which the first that needs it starts.
StatusOr<ListenerOptions> ListenerFor(const std::string& address, const CallerSettings& settings,
                                      std::shared_ptr<TokenVerifier>& tokens) {
  if (address.starts_with(kUnixPrefix))
    return OpenTo(address, {std::string(kLocalCaller), std::string(kAdminRole)});

  const size_t colon = address.rfind(':');
  if (colon == std::string::npos || colon == 0 || address.starts_with("unix-abstract:") ||
      ParseUnsigned(address.substr(colon + 1)).value_or(UINT64_MAX) > UINT16_MAX) {
    return Error(Reason::kInvalidArgument, "{} is not an address; write unix:PATH or HOST:PORT",
                 Quoted(address));
  }
  if (!settings.plaintext_role.empty()) {
    Log(LogLevel::kWarning, "serving without TLS: anyone who can connect has this role",
        {{"address", address}, {"role", settings.plaintext_role}});
    return OpenTo(address, {"anonymous", settings.plaintext_role});
  }
  const bool takes_certificates = !settings.tls.authorities.empty();
  const bool takes_tokens = !settings.tokens.issuers.empty();
  if (settings.tls.certificate.empty() || (!takes_certificates && !takes_tokens)) {
    return Error(
        Reason::kInvalidArgument,
        "to listen on {}, give --tls-cert and --tls-key, and --tls-client-ca or "
        "--token-issuer to tell who is calling; or, for a trial, --insecure-plaintext-role",
        Quoted(address));
  }
  ASSIGN_OR_RETURN(ServerTls tls, StartTls(settings.tls, /*certificate_optional=*/takes_tokens));
  if (!tokens) {
    ASSIGN_OR_RETURN(tokens, StartTokenVerifier(settings.tokens));
  }
  return ListenerOptions{address, std::move(tls),
                         std::make_shared<Authenticator>(takes_certificates, tokens)};
}

}  // namespace

std::vector<Setting> SettingsOf(CallerSettings& settings) {
  return {
      {"Callers", "listen", "ADDRESS",
       "unix:PATH or HOST:PORT; may be repeated (default: a private socket that `histone` finds)",
       into::Each(settings.listen), Setting::Kind::kMany},
      {"Callers", "health-listen", "HOST:PORT",
       "Serve gRPC health checks alone here, without TLS, for probes; may be repeated",
       into::Each(settings.health_listen), Setting::Kind::kMany},
      {"Callers", "sda", "", "Also serve the Sensitive Data Archive's reencrypt.Reencrypt",
       into::Switch(settings.sda), Setting::Kind::kSwitch},
      {"Callers", "tls-cert", "FILE", "The server's certificate, then any intermediates, in PEM",
       into::Text(settings.tls.certificate)},
      {"Callers", "tls-key", "FILE", "The certificate's private key, unencrypted, in PEM",
       into::Text(settings.tls.key)},
      {"Callers", "tls-client-ca", "FILE", "Accept client certificates from these CAs",
       into::Text(settings.tls.authorities)},
      {"Callers", "bind", "'CALLER ROLE [SCOPE]'",
       "Give cert:NAME, jwt:SUBJECT or group:NAME a role on a key, on PREFIX* or on all; may be "
       "repeated",
       std::bind_front(AddBinding, std::ref(settings.bindings)), Setting::Kind::kMany},
      {"Callers", "insecure-plaintext-role", "ROLE",
       "Serve TCP without TLS, and give this role to anyone who connects",
       into::Text(settings.plaintext_role)},
  };
}

Status Complete(CallerSettings& settings) {
  if (settings.listen.empty()) {
    settings.listen = {fmt::format("{}{}", kUnixPrefix, DefaultSocket().native())};
  }
  settings.plaintext_role = Lowered(settings.plaintext_role);
  RETURN_IF_ERROR(Complete(settings.tokens));
  return CheckCombination(settings);
}

StatusOr<std::vector<ListenerOptions>> ListenersFor(const CallerSettings& settings) {
  std::shared_ptr<TokenVerifier> tokens;
  std::vector<ListenerOptions> listeners;
  listeners.reserve(settings.health_listen.size() + settings.listen.size());
  // Probes are answered first.
  for (const std::string& address : settings.health_listen) {
    listeners.push_back({.address = address, .health_only = true});
  }
  for (const std::string& address : settings.listen) {
    ASSIGN_OR_RETURN(listeners.emplace_back(), ListenerFor(address, settings, tokens));
  }
  return listeners;
}

}  // namespace histone::service
