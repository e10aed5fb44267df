#ifndef HISTONE_NET_URL_H_
#define HISTONE_NET_URL_H_

#include <string>
#include <string_view>

#include "base/error.h"

namespace histone::net {

// An address that may be called: https, or plain http to this machine's loopback.
class Url {
 public:
  // An error never repeats the text, since a URL can hold a secret.
  static StatusOr<Url> Parse(std::string_view text);
  // The same, but plain http may go anywhere: for an address that a user has typed or configured.
  static StatusOr<Url> ParseTyped(std::string_view text);

  // Where a redirect from here leads. It never goes from https to plain http.
  StatusOr<Url> Follow(const std::string& location) const;

  const std::string& text() const { return text_; }
  // The scheme, host and port: the part that messages may show.
  const std::string& origin() const { return origin_; }
  // The host, with its port if one is named.
  std::string authority() const { return origin_.substr(origin_.find("//") + 2); }
  bool has_tls() const { return origin_.starts_with("https:"); }

 private:
  Url() = default;

  std::string text_;
  std::string origin_;
};

// A proxy is `http://` or `https://`, then `[USER:PASSWORD@]HOST[:PORT]`.
Status CheckProxy(std::string_view text);

}  // namespace histone::net

#endif  // HISTONE_NET_URL_H_
