#include "net/url.h"

#include <arpa/inet.h>
#include <curl/curl.h>

#include <memory>

#include "absl/strings/ascii.h"
#include "base/text.h"

namespace histone::net {
namespace {

// Read by the parser that will make the call, so that both see the same host.
class UrlParts {
 public:
  explicit UrlParts(std::string_view text)
      : valid_(handle_ && text.find('\0') == std::string_view::npos &&
               curl_url_set(handle_.get(), CURLUPART_URL, std::string(text).c_str(), 0) ==
                   CURLUE_OK) {}

  // Empty if it is missing.
  std::string Get(CURLUPart which) const {
    char* part = nullptr;
    if (!valid_ || curl_url_get(handle_.get(), which, &part, 0) != CURLUE_OK) return "";
    const std::unique_ptr<char, decltype(&curl_free)> owner(part, curl_free);
    return part;
  }

  // `location` may be relative.
  bool MoveTo(const std::string& location) {
    return valid_ && curl_url_set(handle_.get(), CURLUPART_URL, location.c_str(), 0) == CURLUE_OK;
  }

  bool IsHttp() const {
    return Get(CURLUPART_SCHEME) == "http" || Get(CURLUPART_SCHEME) == "https";
  }

 private:
  const std::unique_ptr<CURLU, decltype(&curl_url_cleanup)> handle_{curl_url(), curl_url_cleanup};
  const bool valid_;
};

// libcurl never asks DNS for `localhost`.
bool IsLoopback(const std::string& host) {
  in_addr address{};
  return host == "localhost" || host == "[::1]" ||
         (inet_pton(AF_INET, host.c_str(), &address) == 1 &&
          ntohl(address.s_addr) >> 24 == IN_LOOPBACKNET);
}

}  // namespace

StatusOr<Url> Url::Parse(std::string_view text) {
  ASSIGN_OR_RETURN(Url url, ParseTyped(text));
  if (url.has_tls() || IsLoopback(Lowered(UrlParts(text).Get(CURLUPART_HOST)))) return url;
  return Error(Reason::kInvalidArgument,
               "plain http is only for a loopback address such as 127.0.0.1; use https");
}

StatusOr<Url> Url::Follow(const std::string& location) const {
  UrlParts parts(text_);
  ASSIGN_OR_RETURN(Url url, ParseTyped(parts.MoveTo(location) ? parts.Get(CURLUPART_URL) : ""));
  if (url.has_tls() || url.origin_ == origin_) return url;
  return Error(Reason::kInvalidArgument, "it leads to plain http at {}", Printable(url.origin_));
}

StatusOr<Url> Url::ParseTyped(std::string_view text) {
  const UrlParts parts(text);
  if (!parts.IsHttp()) {
    return Error(Reason::kInvalidArgument, "it is not a URL; write https://HOST/PATH");
  }
  if (!parts.Get(CURLUPART_USER).empty() || !parts.Get(CURLUPART_PASSWORD).empty()) {
    return Error(Reason::kInvalidArgument, "the URL holds a user name or password; remove it");
  }
  const std::string host = absl::AsciiStrToLower(parts.Get(CURLUPART_HOST));
  const std::string port = parts.Get(CURLUPART_PORT);
  Url url;
  url.text_ = text;
  url.origin_ =
      fmt::format("{}://{}{}{}", parts.Get(CURLUPART_SCHEME), host, port.empty() ? "" : ":", port);
  return url;
}

Status CheckProxy(std::string_view text) {
  if (UrlParts(text).IsHttp()) return OkStatus();
  return Error(Reason::kInvalidArgument, "it is not a proxy's URL; write http://HOST:PORT");
}

}  // namespace histone::net
