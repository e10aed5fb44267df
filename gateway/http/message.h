#ifndef HISTONE_GATEWAY_HTTP_MESSAGE_H_
#define HISTONE_GATEWAY_HTTP_MESSAGE_H_

#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "base/bytes.h"
#include "base/error.h"
#include "base/text.h"

// Requests and responses, with no server in sight.
namespace histone::gateway {

struct Request {
  // Splits "/a/b?c=d" into `path` and `query`, and decodes each part by itself.
  Status SetTarget(std::string_view target);

  // Empty if it is absent. `name` is in lower case.
  std::string_view Header(const std::string& name) const;
  // Fails if it is given twice.
  StatusOr<std::optional<std::string>> Parameter(const std::string& name) const;

  std::string method;
  std::vector<std::string> path;
  std::multimap<std::string, std::string> query;
  std::map<std::string, std::string> headers;
  std::string body;
  // The client's address, in bytes.
  std::string peer;
};

struct Response {
  static Response Text(int status, std::string type, std::string text);

  int status = 200;
  std::map<std::string, std::string> headers;
  uint64_t size = 0;
  // Fills the start of a buffer with the next bytes, and returns how many. An error cuts the
  // connection, so that the client sees that the response is short. It is not called for HEAD.
  std::function<StatusOr<size_t>(MutableByteView)> read;
  // Released when the response has ended.
  std::vector<std::shared_ptr<void>> held;
  // For the log and the metrics. The route is one of a fixed few.
  std::string_view route = "other";
  Status failure;
};

// The value of Content-Disposition for a file of this name, which is anybody's text.
std::string AttachmentNamed(std::string_view name);

// What to send of a file, by the request's Range, If-Range and If-Match.
struct Selection {
  // 200, 206, 400, 412 or 416.
  int status = 200;
  uint64_t begin = 0;
  uint64_t end = 0;
};
Selection Select(const Request& request, uint64_t size, std::string_view etag);

}  // namespace histone::gateway

#endif  // HISTONE_GATEWAY_HTTP_MESSAGE_H_
