#include "service/settings/issuers.h"

#include <algorithm>
#include <set>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_join.h"
#include "crypto/secret_file.h"
#include "crypto/tls_files.h"
#include "service/access/rights.h"

namespace histone::service {
namespace {

constexpr Duration kTenYears = std::chrono::days(3650);

// An issuer, then its options. White space separates them, except within double quotes.
StatusOr<std::vector<std::string>> WordsOf(std::string_view text) {
  constexpr size_t kLongestName = 512;
  std::vector<std::string> words(1);
  bool quoted = false;
  for (const char letter : text) {
    if (letter == '"') {
      quoted = !quoted;
    } else if (quoted || !absl::ascii_isspace(letter)) {
      words.back() += letter;
    } else if (!words.back().empty()) {
      words.emplace_back();
    }
  }
  if (quoted) return Error(Reason::kInvalidArgument, "a double quote is not closed");
  const std::string& name = words.front();
  if (name.empty() || name.size() > kLongestName || Printable(name) != name ||
      absl::StrContains(name, '=')) {
    return Error(Reason::kInvalidArgument,
                 "write the issuer, exactly as its tokens have it in `iss`, and then options such "
                 "as keys=URL, all as one value");
  }
  return words;
}

// Errors do not repeat a value, since a URL may hold a secret.
Status ApplyOptions(const std::vector<std::string>& words,
                    const std::map<std::string, Setting::Apply>& options) {
  for (size_t i = 1; i < words.size(); ++i) {
    const size_t sign = words[i].find('=');
    const auto option = options.find(words[i].substr(0, sign));
    if (option == options.end() || sign == std::string::npos || sign + 1 == words[i].size()) {
      std::string names;
      for (const auto& each : options) names += (names.empty() ? "" : ", ") + each.first;
      return Error(Reason::kInvalidArgument, "{}: word {} is not NAME=VALUE with one of {}",
                   Quoted(words.front()), i + 1, names);
    }
    RETURN_IF_ERROR(InContext(option->second(words[i].substr(sign + 1)),
                              fmt::format("{}: {}", Quoted(words.front()), option->first)));
  }
  return OkStatus();
}

Status GivenTwice() {
  return Error(Reason::kInvalidArgument, "it has two different values for this issuer; keep one");
}

Setting::Apply TextOnce(std::string& target) {
  return [&target](const std::string& value) {
    if (!target.empty() && target != value) return GivenTwice();
    target = value;
    return OkStatus();
  };
}

Setting::Apply KeysOnce(Signatory& target) {
  return [&target](const std::string& value) -> Status {
    RETURN_IF_ERROR(absl::StrContains(value, "://") ? UrlOnce(target.key_url)(value)
                                                    : TextOnce(target.key_file)(value));
    return target.key_url && !target.key_file.empty() ? GivenTwice() : OkStatus();
  };
}

Setting::Apply ProxyInto(std::string& target) {
  return [&target](const std::string& value) {
    target = value;
    return value.empty() ? OkStatus() : net::CheckProxy(value);
  };
}

Status CheckFilesOf(const Signatory& signatory) {
  if (const std::string& path = signatory.key_file; !path.empty()) {
    ASSIGN_OR_RETURN(const jose::KeySet keys, ReadKeySetFile(signatory));
    if (keys.empty()) {
      return Error(Reason::kInvalidArgument,
                   "the JWKS file {} has no valid signing key for {}; RSA keys need {} bits",
                   Quoted(path), absl::StrJoin(signatory.algorithms, " or "), jose::kLeastRsaBits);
    }
  }
  return CheckAuthoritiesFile(signatory.ca_file);
}

Status UseDiscovery(TokenIssuer& issuer) {
  std::string_view base = issuer.name;
  if (base.ends_with('/')) base.remove_suffix(1);
  StatusOr<net::Url> url =
      net::Url::Parse(fmt::format("{}/.well-known/openid-configuration", base));
  RETURN_IF_ERROR(InContext(url.status(), "to discover an issuer's keys"));
  issuer.discovery_url = *std::move(url);
  return OkStatus();
}

Status AddTokenIssuer(std::vector<TokenIssuer>& issuers, const std::string& text) {
  ASSIGN_OR_RETURN(const std::vector<std::string> words, WordsOf(text));
  TokenIssuer& issuer = issuers.emplace_back();
  issuer.name = words.front();
  RETURN_IF_ERROR(ApplyOptions(words, {{"name", TextOnce(issuer.label)},
                                       {"audience", TextOnce(issuer.audience)},
                                       {"keys", KeysOnce(issuer)},
                                       {"ca", TextOnce(issuer.ca_file)},
                                       {"proxy", ProxyInto(issuer.proxy)},
                                       {"token-file", TextOnce(issuer.token_file)},
                                       {"algorithm", into::Each(issuer.algorithms)},
                                       {"typ", TextOnce(issuer.type)},
                                       {"groups", TextOnce(issuer.groups_claim)}}));
  if (issuer.audience.empty()) {
    return Error(Reason::kInvalidArgument, "{} needs audience=TEXT", Quoted(issuer.name));
  }
  if (!issuer.label.empty() && !IsIssuerLabel(issuer.label)) {
    return Error(Reason::kInvalidArgument,
                 "{}: a name has up to 32 small letters, digits and dashes", Quoted(issuer.name));
  }
  return issuer.has_keys() ? OkStatus() : UseDiscovery(issuer);
}

Status CompleteAlgorithms(std::vector<std::string>& algorithms,
                          const std::vector<std::string>& usual) {
  if (algorithms.empty()) algorithms = usual;
  for (std::string& name : algorithms) {
    absl::AsciiStrToUpper(&name);
    RETURN_IF_ERROR(jose::CheckAlgorithm(name));
  }
  return OkStatus();
}

Status CompleteSingle(TokenSettings& settings) {
  TokenIssuer& single = settings.single;
  RETURN_IF_ERROR(
      InContext(CompleteAlgorithms(single.algorithms, {"RS256", "ES256"}), "--jwt-algorithm"));
  if (!single.has_keys() && single.name.empty() && single.audience.empty()) return OkStatus();
  const std::array sources{!single.key_file.empty(), single.key_url.has_value(),
                           single.discovery_url.has_value()};
  if (std::ranges::count(sources, true) != 1 || single.name.empty() || single.audience.empty()) {
    return Error(
        Reason::kInvalidArgument,
        "give --jwt-audience together with --jwks-file and --jwt-issuer, or --jwks-url and "
        "--jwt-issuer, or --oidc-issuer");
  }
  settings.issuers.push_back(single);
  return OkStatus();
}

Setting::Apply DatasetPatterns(std::vector<std::string>& target) {
  return [&target](const std::string& value) -> Status {
    RETURN_IF_ERROR(CheckDatasetId(value));
    if (value.find('*') < value.size() - 1) {
      return Error(Reason::kInvalidArgument, "{} has a * that is not at its end", Quoted(value));
    }
    target.push_back(value);
    return OkStatus();
  };
}

Status AddBroker(PassportTrust& trust, const std::string& text) {
  ASSIGN_OR_RETURN(const std::vector<std::string> words, WordsOf(text));
  if (trust.BrokerNamed(words.front()) != nullptr) {
    return Error(Reason::kInvalidArgument, "{} is given twice; keep one", Quoted(words.front()));
  }
  Broker& broker = trust.brokers.emplace_back();
  broker.name = words.front();
  broker.algorithms = PassportAlgorithms();
  RETURN_IF_ERROR(ApplyOptions(
      words, {{"keys", KeysOnce(broker)},
              {"userinfo", UrlOnce(broker.userinfo)},
              {"audience", TextOnce(broker.audience)},
              {"max-age", into::Length(broker.max_age, std::chrono::seconds(1), kTenYears)},
              {"ca", TextOnce(broker.ca_file)}}));
  if (broker.has_keys() || broker.userinfo) return OkStatus();
  return Error(Reason::kInvalidArgument,
               "{} needs keys=URL or keys=FILE for Passports, userinfo=URL for access tokens, or "
               "both",
               Quoted(broker.name));
}

// An issuer may have several entries, to tie each of its sources to its own datasets.
Status AddVisaIssuer(PassportTrust& trust, const std::string& text) {
  ASSIGN_OR_RETURN(const std::vector<std::string> words, WordsOf(text));
  const auto known = std::ranges::find(trust.issuers, words.front(), &Signatory::name);
  VisaIssuer& issuer = known != trust.issuers.end() ? *known : trust.issuers.emplace_back();
  issuer.name = words.front();
  issuer.algorithms = PassportAlgorithms();
  VisaRule& rule = issuer.rules.emplace_back();
  const auto max_age = [&](const std::string& value) -> Status {
    const Duration before = issuer.max_age;
    RETURN_IF_ERROR(into::Length(issuer.max_age, std::chrono::seconds(1), kTenYears)(value));
    return before == Duration::zero() || before == issuer.max_age ? OkStatus() : GivenTwice();
  };
  RETURN_IF_ERROR(ApplyOptions(words, {{"keys", KeysOnce(issuer)},
                                       {"jku", TextOnce(issuer.jku)},
                                       {"ca", TextOnce(issuer.ca_file)},
                                       {"subjects", TextOnce(issuer.subjects_of)},
                                       {"max-age", max_age},
                                       {"dataset", DatasetPatterns(rule.datasets)},
                                       {"dataset-prefix", TextOnce(issuer.dataset_prefix)},
                                       {"conditions-for", DatasetPatterns(rule.conditions_for)},
                                       {"links-for", DatasetPatterns(rule.links_for)},
                                       {"source", into::Each(rule.sources)}}));
  if (!rule.datasets.empty() || !rule.conditions_for.empty() || !rule.links_for.empty()) {
    return OkStatus();
  }
  return Error(Reason::kInvalidArgument,
               "{} is trusted for nothing; add dataset=, conditions-for= or links-for=, with a "
               "dataset's id or a prefix followed by *",
               Quoted(issuer.name));
}

// Two brokers may give one id to different people, so with several there is no safe guess.
Status ChooseSubjects(VisaIssuer& issuer, const PassportTrust& trust) {
  std::string& broker = issuer.subjects_of;
  if (Lowered(broker) == "own") {
    broker.clear();
  } else if (!broker.empty()) {
    if (trust.BrokerNamed(broker) != nullptr) return OkStatus();
    return Error(Reason::kInvalidArgument, "subjects: {} is neither a --passport-broker nor `own`",
                 Quoted(broker));
  } else if (trust.BrokerNamed(issuer.name) == nullptr) {
    if (trust.brokers.size() > 1) {
      return Error(Reason::kInvalidArgument,
                   "there are several brokers, so say whose ids its visas have as `sub`: add "
                   "subjects=BROKER or subjects=own");
    }
    broker = trust.brokers.front().name;
  }
  return OkStatus();
}

// Such a pattern would silently match nothing.
Status CheckPatternsLackPrefix(const VisaIssuer& issuer) {
  if (issuer.dataset_prefix.empty()) return OkStatus();
  for (const VisaRule& rule : issuer.rules) {
    for (const std::string& pattern : rule.datasets) {
      if (!pattern.starts_with(issuer.dataset_prefix)) continue;
      return Error(Reason::kInvalidArgument,
                   "dataset: {} is compared with what follows the dataset-prefix; leave that out",
                   Quoted(pattern));
    }
  }
  return OkStatus();
}

Status CompleteIssuer(VisaIssuer& issuer, const PassportTrust& trust) {
  if (!issuer.has_keys()) return Error(Reason::kInvalidArgument, "add keys=URL or keys=FILE");
  if (issuer.jku.empty() && issuer.key_url) issuer.jku = issuer.key_url->text();
  RETURN_IF_ERROR(CheckPatternsLackPrefix(issuer));
  RETURN_IF_ERROR(ChooseSubjects(issuer, trust));
  return CheckFilesOf(issuer);
}

}  // namespace

Setting::Apply UrlOnce(std::optional<net::Url>& target) {
  return [&target](const std::string& value) -> Status {
    if (target && target->text() != value) return GivenTwice();
    ASSIGN_OR_RETURN(target, net::Url::Parse(value));
    return OkStatus();
  };
}

Status CheckAuthoritiesFile(const std::string& path) {
  // libcurl reads the file for itself, and decodes nothing.
  const auto as_it_is = [](ByteView file) { return crypto::Secret(file); };
  return crypto::TlsFiles::Read({.authorities = path}, as_it_is).status();
}

std::vector<Setting> SettingsOf(TokenSettings& settings) {
  TokenIssuer& single = settings.single;
  return {
      {"Tokens", "jwks-file", "FILE", "Accept bearer tokens signed by these keys",
       into::Text(single.key_file)},
      {"Tokens", "jwks-url", "URL", "Or by the keys at this URL", UrlOnce(single.key_url)},
      {"Tokens", "jwt-issuer", "TEXT", "The `iss` that such a token must have",
       TextOnce(single.name)},
      {"Tokens", "oidc-issuer", "URL", "Or accept this issuer's tokens, and discover its keys",
       [&single](const std::string& value) -> Status {
         RETURN_IF_ERROR(TextOnce(single.name)(value));
         return UseDiscovery(single);
       }},
      {"Tokens", "jwt-audience", "TEXT", "The `aud` that such a token must have",
       into::Text(single.audience)},
      {"Tokens", "jwt-algorithm", "NAME",
       "How a token may be signed; may be repeated (default: RS256 and ES256)",
       into::Each(single.algorithms), Setting::Kind::kMany},
      {"Tokens", "token-issuer", "'ISSUER OPTION...'",
       "Accept this issuer's tokens too; may be repeated. Options: name=NAME, audience=TEXT, "
       "keys=URL or keys=FILE (default: discovery), ca=FILE, proxy=URL, token-file=FILE, "
       "algorithm=NAME, typ=TEXT, groups=CLAIM",
       std::bind_front(AddTokenIssuer, std::ref(settings.issuers)), Setting::Kind::kMany},
      {"Tokens", "jwks-refresh", "TIME", "How often keys are fetched again from a URL (default 5m)",
       into::Length(settings.key_refresh, std::chrono::seconds(1), std::chrono::days(1))},
  };
}

Status Complete(TokenSettings& settings) {
  RETURN_IF_ERROR(CompleteSingle(settings));
  std::set<std::string> names;
  std::set<std::string> labels;
  for (TokenIssuer& issuer : settings.issuers) {
    RETURN_IF_ERROR(InContext(CompleteAlgorithms(issuer.algorithms, settings.single.algorithms),
                              "--token-issuer"));
    if (!names.insert(issuer.name).second) {
      return Error(Reason::kInvalidArgument, "the issuer {} is given twice; keep one",
                   Quoted(issuer.name));
    }
    if (!labels.insert(issuer.label).second) {
      return Error(Reason::kInvalidArgument,
                   "the callers of {} could be taken for another issuer's; give each "
                   "--token-issuer its own name=",
                   Quoted(issuer.name));
    }
  }
  return OkStatus();
}

Status KeepApartFrom(const PassportTrust& passports, TokenSettings& settings) {
  for (TokenIssuer& issuer : settings.issuers) {
    const Broker* broker = passports.BrokerNamed(issuer.name);
    if (broker == nullptr) continue;
    if (broker->audience.empty() || broker->audience == issuer.audience) {
      return Error(Reason::kInvalidArgument,
                   "{} issues both callers' tokens and Passports, so a service could call as its "
                   "users; give its --passport-broker an audience= other than {}",
                   Quoted(issuer.name), Quoted(issuer.audience));
    }
    issuer.passport_audience = broker->audience;
  }
  return OkStatus();
}

StatusOr<std::shared_ptr<TokenVerifier>> StartTokenVerifier(const TokenSettings& settings) {
  if (settings.issuers.empty()) return nullptr;
  for (const TokenIssuer& issuer : settings.issuers) {
    RETURN_IF_ERROR(CheckFilesOf(issuer));
    if (!issuer.token_file.empty())
      RETURN_IF_ERROR(crypto::ReadSecretFile(issuer.token_file).status());
  }
  return std::make_shared<TokenVerifier>(settings.issuers, settings.key_refresh);
}

std::vector<Setting> SettingsOf(PassportTrust& trust) {
  using std::chrono::milliseconds;
  return {
      {"Passports", "passport-broker", "'ISSUER OPTION...'",
       "Accept this broker's users; may be repeated. Options: keys=URL or keys=FILE, userinfo=URL, "
       "audience=TEXT, max-age=TIME, ca=FILE",
       std::bind_front(AddBroker, std::ref(trust)), Setting::Kind::kMany},
      {"Passports", "visa-issuer", "'ISSUER OPTION...'",
       "Trust this issuer's visas; may be repeated. Options: keys=URL or keys=FILE, "
       "dataset=PATTERN, dataset-prefix=URL, conditions-for=PATTERN, links-for=PATTERN, "
       "source=TEXT, subjects=BROKER or subjects=own, max-age=TIME, jku=URL, ca=FILE",
       std::bind_front(AddVisaIssuer, std::ref(trust)), Setting::Kind::kMany},
      {"Passports", "passport-proxy", "URL", "Call brokers and visa issuers through this proxy",
       ProxyInto(trust.proxy)},
      {"Passports", "passport-timeout", "TIME",
       "How long a broker or visa issuer may take to answer (default 5s)",
       into::Length(trust.timeout, milliseconds(100), std::chrono::minutes(1))},
      {"Passports", "passport-key-refresh", "TIME",
       "How often their keys are fetched again (default 5m)",
       into::Length(trust.key_refresh, std::chrono::seconds(1), std::chrono::days(1))},
      {"Passports", "max-visas", "N", "Visas in a Passport (default 200)",
       into::Number(trust.max_visas, 2000)},
  };
}

Status Complete(PassportTrust& trust) {
  if (trust.brokers.empty() != trust.issuers.empty()) {
    return Error(Reason::kInvalidArgument, "give --passport-broker and --visa-issuer together");
  }
  for (const Broker& broker : trust.brokers) {
    RETURN_IF_ERROR(InContext(CheckFilesOf(broker), "--passport-broker " + Quoted(broker.name)));
  }
  for (VisaIssuer& issuer : trust.issuers) {
    RETURN_IF_ERROR(
        InContext(CompleteIssuer(issuer, trust), "--visa-issuer " + Quoted(issuer.name)));
  }
  return OkStatus();
}

}  // namespace histone::service
