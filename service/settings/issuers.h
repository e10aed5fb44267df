#ifndef HISTONE_SERVICE_SETTINGS_ISSUERS_H_
#define HISTONE_SERVICE_SETTINGS_ISSUERS_H_

#include <memory>
#include <vector>

#include "service/identity/passport_trust.h"
#include "service/identity/tokens.h"
#include "service/settings/setting.h"

// The settings that say whose signatures are trusted. Each entry is `ISSUER NAME=VALUE...`.
namespace histone::service {

// Whose tokens name callers.
struct TokenSettings {
  // From the settings that describe one issuer. Complete() moves it into `issuers`.
  TokenIssuer single;
  std::vector<TokenIssuer> issuers;
  Duration key_refresh = KeyFetching().key_refresh;
};

std::vector<Setting> SettingsOf(TokenSettings& settings);
Status Complete(TokenSettings& settings);
std::vector<Setting> SettingsOf(PassportTrust& trust);
// Also reads the key and CA files that the settings name, to refuse bad ones.
Status Complete(PassportTrust& trust);
// After both. Makes sure that no token is good both as a caller's and for a Passport.
Status KeepApartFrom(const PassportTrust& passports, TokenSettings& settings);

// Null if there is no issuer. A key file must be usable now, but a URL need not answer yet.
StatusOr<std::shared_ptr<TokenVerifier>> StartTokenVerifier(const TokenSettings& settings);

// Refuses a second, different value.
Setting::Apply UrlOnce(std::optional<net::Url>& target);
// Passes if `path` is empty.
Status CheckAuthoritiesFile(const std::string& path);

}  // namespace histone::service

#endif  // HISTONE_SERVICE_SETTINGS_ISSUERS_H_
