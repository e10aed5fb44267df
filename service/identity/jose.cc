#include "service/identity/jose.h"

#include <cjose/cjose.h>

#include <algorithm>
#include <array>
#include <nlohmann/json.hpp>

#include "absl/strings/ascii.h"
#include "absl/strings/str_split.h"
#include "base/text.h"
#include "crypto/hash.h"
#include "crypto/tls_files.h"

namespace histone::service::jose {

// One key with one algorithm that fits it and is allowed.
struct Key {
  std::string id;
  std::string_view algorithm;
  std::shared_ptr<cjose_jwk_t> jwk;
};

namespace {

struct Algorithm {
  std::string_view name;
  std::string_view key_type;
  std::string_view curve;
};

constexpr std::array<Algorithm, 9> kAlgorithms = {{
    {"RS256", "RSA", ""},
    {"RS384", "RSA", ""},
    {"RS512", "RSA", ""},
    {"PS256", "RSA", ""},
    {"PS384", "RSA", ""},
    {"PS512", "RSA", ""},
    {"ES256", "EC", "P-256"},
    {"ES384", "EC", "P-384"},
    {"ES512", "EC", "P-521"},
}};

// Everything that cjose decodes must pass this first: it aborts on padding in the wrong place.
bool IsBase64Url(std::string_view text) {
  return !text.empty() && text.size() % 4 != 1 && std::ranges::all_of(text, [](char digit) {
    return absl::ascii_isalnum(digit) || digit == '-' || digit == '_';
  });
}

Json DecodePart(std::string_view part) {
  if (!IsBase64Url(part)) return {};
  uint8_t* data = nullptr;
  size_t size = 0;
  if (!cjose_base64url_decode(part.data(), part.size(), &data, &size, nullptr)) return {};
  const std::unique_ptr<uint8_t, cjose_dealloc_fn_t> owner(data, cjose_get_dealloc());
  return ParseJson(AsText({data, size}));
}

bool Fits(const Json& jwk, const Algorithm& algorithm) {
  const auto permits = [&](const char* name, std::string_view wanted) {
    return !jwk.contains(name) || IsOrHolds(Field(jwk, name), wanted);
  };
  return Text(jwk, "kty") == algorithm.key_type && Text(jwk, "crv") == algorithm.curve &&
         permits("alg", algorithm.name) && permits("use", "sig") && permits("key_ops", "verify");
}

// The first allowed one that fits, since RFC 8725 lets a key serve only one. Null if none does.
const Algorithm* AlgorithmFor(const Json& jwk, const std::vector<std::string>& allowed) {
  for (const std::string& name : allowed) {
    const auto* const algorithm = std::ranges::find(kAlgorithms, name, &Algorithm::name);
    if (algorithm != kAlgorithms.end() && Fits(jwk, *algorithm)) return algorithm;
  }
  return nullptr;
}

// Null if the key is malformed or weak.
std::shared_ptr<cjose_jwk_t> Import(const Json& jwk) {
  const bool is_rsa = Text(jwk, "kty") == "RSA";
  Json public_part = {{"kty", Text(jwk, "kty")}};
  if (!is_rsa) public_part["crv"] = Text(jwk, "crv");
  for (const char* name : is_rsa ? std::array{"n", "e"} : std::array{"x", "y"}) {
    std::string_view number = Text(jwk, name);
    while (number.ends_with('=')) number.remove_suffix(1);  // Some issuers pad them.
    if (!IsBase64Url(number)) return nullptr;
    public_part[name] = number;
  }
  const std::string text = public_part.dump();
  cjose_jwk_t* const imported = cjose_jwk_import(text.data(), text.size(), nullptr);
  if (imported == nullptr) return nullptr;
  std::shared_ptr<cjose_jwk_t> key(imported, cjose_jwk_release);
  const bool weak = is_rsa && cjose_jwk_get_keysize(imported, nullptr) < kLeastRsaBits;
  return weak ? nullptr : key;
}

// In base64url without padding. ECDSA's is two numbers of the key's size.
size_t SignatureLength(const cjose_jwk_t& jwk) {
  const size_t numbers = cjose_jwk_get_kty(&jwk, nullptr) == CJOSE_JWK_KTY_EC ? 2 : 1;
  const size_t bytes = numbers * ((cjose_jwk_get_keysize(&jwk, nullptr) + 7) / 8);
  return (4 * bytes + 2) / 3;
}

bool IsSignedBy(std::string_view token, const Key& key) {
  const std::vector<std::string> parts = absl::StrSplit(std::string(token), '.');
  if (!std::ranges::all_of(parts, IsBase64Url)) return false;
  // RFC 7518 fixes the length, but cjose takes whatever it is given.
  if (parts.back().size() != SignatureLength(*key.jwk)) return false;
  const crypto::OpenSslErrorScope scope;
  cjose_err error{};
  const std::unique_ptr<cjose_jws_t, decltype(&cjose_jws_release)> jws(
      cjose_jws_import(token.data(), token.size(), &error), cjose_jws_release);
  if (!jws) return false;
  // cjose parses the header for itself, and must not come to another algorithm than we did.
  const char* const algorithm =
      cjose_header_get(cjose_jws_get_protected(jws.get()), CJOSE_HDR_ALG, &error);
  return algorithm != nullptr && algorithm == key.algorithm &&
         cjose_jws_verify(jws.get(), key.jwk.get(), &error);
}

bool HasThreeParts(std::string_view token) { return std::ranges::count(token, '.') == 2; }

}  // namespace

Json ParseJson(std::string_view text) {
  // A value takes up to fifty times its text's size in memory, so they are counted first.
  constexpr ptrdiff_t kMostValues = 100'000;
  const auto starts_value = [](char mark) { return mark == ',' || mark == '[' || mark == '{'; };
  if (std::ranges::count_if(text, starts_value) > kMostValues) return {};
  return Json::parse(text, nullptr, /*allow_exceptions=*/false);
}

const Json& Field(const Json& object, const char* name) {
  static const Json* const missing = new Json();
  const auto found = object.find(name);
  return found != object.end() ? *found : *missing;
}

std::string_view TextOf(const Json& value) {
  return value.is_string() ? value.get_ref<const std::string&>() : std::string_view();
}

std::string_view Text(const Json& object, const char* name) { return TextOf(Field(object, name)); }

bool IsOrHolds(const Json& value, std::string_view wanted) {
  const auto is_wanted = [&](const Json& item) { return TextOf(item) == wanted; };
  return value.is_array() ? std::any_of(value.begin(), value.end(), is_wanted) : is_wanted(value);
}

StatusOr<Time> TimeIn(const Json& object, const char* name) {
  constexpr double kYear10000 = 253'402'300'800;
  const Json& claim = Field(object, name);
  if (!claim.is_number()) {
    return Error(Reason::kInvalidArgument, "needs a number as its `{}`", name);
  }
  const double seconds = std::max(claim.get<double>(), 0.0);
  if (seconds >= kYear10000) {
    return Error(Reason::kInvalidArgument,
                 "has its `{}` in milliseconds, or after the year 9999; its issuer must give "
                 "seconds since 1970",
                 name);
  }
  return Time(std::chrono::seconds(static_cast<int64_t>(seconds)));
}

Json HeaderOf(std::string_view token) {
  return HasThreeParts(token) ? DecodePart(token.substr(0, token.find('.'))) : Json();
}

Json PayloadOf(std::string_view token) {
  const size_t start = token.find('.') + 1;
  return HasThreeParts(token) ? DecodePart(token.substr(start, token.rfind('.') - start)) : Json();
}

std::string TypeIn(const Json& header) {
  constexpr std::string_view kOptional = "application/";
  const std::string type = Lowered(Text(header, "typ"));
  return type.substr(type.starts_with(kOptional) ? kOptional.size() : 0);
}

KeyId KeyIdIn(const Json& header) {
  return header.contains("kid") ? KeyId(Text(header, "kid")) : std::nullopt;
}

Status CheckAlgorithm(std::string_view name) {
  std::string names;
  for (const Algorithm& algorithm : kAlgorithms) {
    if (algorithm.name == name) return OkStatus();
    names.append(names.empty() ? "" : ", ").append(algorithm.name);
  }
  return Error(Reason::kInvalidArgument, "{} is none of {}", Quoted(name), names);
}

StatusOr<KeySet> KeySet::Parse(std::string_view jwks, const std::vector<std::string>& algorithms) {
  const crypto::OpenSslErrorScope scope;
  const Json set = ParseJson(jwks);
  if (!Field(set, "keys").is_array()) {
    return Error(Reason::kInvalidArgument, "it is not a JSON object with a list named \"keys\"");
  }
  auto keys = std::make_shared<std::vector<Key>>();
  for (const Json& jwk : Field(set, "keys")) {
    const Algorithm* algorithm = AlgorithmFor(jwk, algorithms);
    if (algorithm == nullptr) continue;
    Key key{std::string(Text(jwk, "kid")), algorithm->name, Import(jwk)};
    if (key.jwk) keys->push_back(std::move(key));
  }
  return KeySet(std::move(keys), ToString(crypto::Sha256(AsBytes(jwks))));
}

bool KeySet::Has(const KeyId& id) const {
  return std::ranges::any_of(*keys_, [&](const Key& key) { return !id || *id == key.id; });
}

bool KeySet::Signed(std::string_view token) const {
  const Json header = HeaderOf(token);
  const KeyId id = KeyIdIn(header);
  return !header.contains("crit") && std::ranges::any_of(*keys_, [&](const Key& key) {
    return key.algorithm == Text(header, "alg") && (!id || *id == key.id) && IsSignedBy(token, key);
  });
}

}  // namespace histone::service::jose
