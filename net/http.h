#ifndef HISTONE_NET_HTTP_H_
#define HISTONE_NET_HTTP_H_

#include <chrono>
#include <functional>
#include <map>
#include <memory>
#include <stop_token>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "base/bytes.h"
#include "base/clock.h"
#include "base/error.h"
#include "base/mutex.h"
#include "net/url.h"

namespace histone::net {

struct HttpOptions {
  // The CAs to trust in place of the system's, in PEM.
  std::string ca_file;
  // For https alone. If it is empty there is none, whatever the environment says.
  std::string proxy;
  // For a whole exchange.
  Duration timeout = std::chrono::seconds(10);
  // For a user's own transfers, of any length: `timeout` counts only while nothing moves, and the
  // environment's https_proxy and no_proxy apply.
  bool for_transfers = false;
};

struct HttpResponse;

struct HttpRequest {
  Url url;
  std::string method = "GET";
  std::vector<std::pair<std::string, std::string>> headers;
  // Not owned.
  std::string_view body;
  size_t max_response_size = kMiB;
  // Ends the exchange early, within a second.
  std::stop_token stop;
  // If set, it takes the body of a response with a 2xx status, piece by piece and of any length.
  // An error ends the exchange with that error.
  std::function<Status(const HttpResponse&, ByteView)> take_body;
};

struct HttpResponse {
  // Of Content-Type, in lower case and without parameters.
  std::string MediaType() const;
  // By its name in lower case. Empty if it is missing.
  std::string Header(const std::string& name) const;
  bool succeeded() const { return status / 100 == 2; }

  int status = 0;
  // By their names in lower case. The values of a repeated header are joined by commas.
  std::map<std::string, std::string> headers;
  std::string body;
};

// Verifies certificates, follows no redirect, and keeps a few connections open. Thread-safe.
class HttpClient {
 public:
  explicit HttpClient(HttpOptions options) : options_(std::move(options)) {}

  // Any HTTP status is a response. Fails with kUnreachable, kLimitExceeded or kCancelled, or with
  // kInvalidArgument for a header that cannot be sent. An error shows only the URL's origin.
  StatusOr<HttpResponse> Send(const HttpRequest& request) const;

 private:
  // libcurl's. It serves one thread at a time, and holds the connections that it has made.
  using Handle = std::unique_ptr<void, void (*)(void*)>;

  Handle TakeHandle() const;

  const HttpOptions options_;
  mutable Mutex mutex_;
  mutable std::vector<Handle> idle_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace histone::net

#endif  // HISTONE_NET_HTTP_H_
