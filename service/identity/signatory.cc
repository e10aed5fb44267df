#include "service/identity/signatory.h"

#include <nlohmann/json.hpp>

#include "base/text.h"
#include "crypto/secret_file.h"
#include "formats/text_file.h"

namespace histone::service {
namespace {

StatusOr<std::string> GetDocument(const net::Url& url, const std::string& token_file,
                                  const net::HttpClient& http, const std::stop_token& stop) {
  net::HttpRequest request{.url = url,
                           .headers = {{"Accept", "application/jwk-set+json, application/json"}},
                           .max_response_size = 256 * kKiB,
                           .stop = stop};
  if (!token_file.empty()) {
    ASSIGN_OR_RETURN(const crypto::Secret file, crypto::ReadSecretFile(token_file));
    ASSIGN_OR_RETURN(const crypto::Secret token,
                     formats::ParseTextFile(file.Expose(), "the token file"));
    request.headers.emplace_back("Authorization",
                                 fmt::format("Bearer {}", Trim(AsText(token.Expose()))));
  }
  ASSIGN_OR_RETURN(net::HttpResponse response, http.Send(request));
  if (response.status == 200) return std::move(response.body);
  return Error(Reason::kUnreachable, "{} answered with HTTP status {}", url.origin(),
               response.status);
}

StatusOr<net::Url> Discover(const Signatory& signatory, const net::HttpClient& http,
                            const std::stop_token& stop) {
  ASSIGN_OR_RETURN(const std::string text,
                   GetDocument(*signatory.discovery_url, signatory.token_file, http, stop));
  const jose::Json document = jose::ParseJson(text);
  if (const std::string_view named = jose::Text(document, "issuer"); named != signatory.name) {
    return Error(
        Reason::kInvalidArgument,
        "its discovery document is for the issuer {}; the two must be the same to the letter",
        Quoted(named));
  }
  const std::string_view address = jose::Text(document, "jwks_uri");
  if (address.empty())
    return Error(Reason::kInvalidArgument, "its discovery document has no jwks_uri");
  StatusOr<net::Url> url = signatory.discovery_url->Follow(std::string(address));
  RETURN_IF_ERROR(InContext(url.status(), "the jwks_uri in its discovery document"));
  return url;
}

}  // namespace

StatusOr<jose::KeySet> ReadKeySetFile(const Signatory& signatory) {
  const std::string& path = signatory.key_file;
  ASSIGN_OR_RETURN(const crypto::Secret content, crypto::ReadSecretFile(path, kMiB));
  ASSIGN_OR_RETURN(const crypto::Secret text,
                   formats::ParseTextFile(content.Expose(), Quoted(path)));
  StatusOr<jose::KeySet> keys = jose::KeySet::Parse(AsText(text.Expose()), signatory.algorithms);
  RETURN_IF_ERROR(InContext(keys.status(), "the JWKS file " + Quoted(path)));
  return keys;
}

StatusOr<jose::KeySet> FetchKeySet(const Signatory& signatory, const net::HttpClient& http,
                                   const std::stop_token& stop) {
  if (!signatory.key_file.empty()) return ReadKeySetFile(signatory);
  const net::Url& configured = signatory.key_url ? *signatory.key_url : *signatory.discovery_url;
  ASSIGN_OR_RETURN(const net::Url url, signatory.key_url ? StatusOr<net::Url>(configured)
                                                         : Discover(signatory, http, stop));
  const std::string token_file = url.origin() == configured.origin() ? signatory.token_file : "";
  ASSIGN_OR_RETURN(const std::string text, GetDocument(url, token_file, http, stop));
  return jose::KeySet::Parse(text, signatory.algorithms);
}

}  // namespace histone::service
