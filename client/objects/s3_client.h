#ifndef HISTONE_CLIENT_OBJECTS_S3_CLIENT_H_
#define HISTONE_CLIENT_OBJECTS_S3_CLIENT_H_

#include <atomic>
#include <map>
#include <memory>
#include <optional>
#include <string>

#include "base/mutex.h"
#include "base/text.h"
#include "client/objects/role_keys.h"
#include "client/objects/s3_settings.h"
#include "net/http.h"

namespace histone::client::objects {

struct ObjectName {
  // From s3://BUCKET/KEY. The key is taken as it stands, and may have any character.
  static StatusOr<ObjectName> Parse(std::string_view url);

  std::string Url() const { return "s3://" + bucket + '/' + key; }
  // Percent-encoded.
  std::string Path() const { return '/' + bucket + '/' + PercentEncoded(key, "/"); }

  std::string bucket;
  std::string key;
};

struct S3Request {
  std::string method = "GET";
  std::map<std::string, std::string> query;
  // Names are in lower case.
  std::map<std::string, std::string> headers;
  ByteView body;
  std::function<Status(const net::HttpResponse&, ByteView)> take_body;
};

// Signs and sends requests to one endpoint, or to Amazon's for each bucket's region. Thread-safe.
class S3Client {
 public:
  explicit S3Client(S3Settings settings);

  // Any HTTP status is a response. It is repeated only if the bucket is in another region.
  StatusOr<net::HttpResponse> SendOnce(const ObjectName& name, const S3Request& request,
                                       const std::stop_token& stop) const;

 private:
  StatusOr<net::HttpResponse> SendInRegion(const std::string& region, const ObjectName& name,
                                           const S3Request& request,
                                           const std::stop_token& stop) const;
  std::string RegionOf(const std::string& bucket) const;

  const S3Settings settings_;
  const net::HttpClient http_;
  mutable RoleKeys role_keys_;
  mutable Mutex mutex_;
  // Of the buckets that are not in the configured region.
  mutable std::map<std::string, std::string> regions_ ABSL_GUARDED_BY(mutex_);
};

// Headers for the request that makes an object. Without any, it replaces whatever is there.
using WriteCondition = std::map<std::string, std::string>;

// One object, and the way to it.
struct S3Object {
  // Tries again after faults that may pass. Any HTTP status is a response.
  StatusOr<net::HttpResponse> SendWithRetries(const S3Request& request,
                                              const std::stop_token& stop) const;
  // Fails unless the answer is a success, with ALREADY_EXISTS if the condition does not hold.
  StatusOr<net::HttpResponse> Send(const S3Request& request, const std::stop_token& stop,
                                   const WriteCondition& condition = {}) const;
  // Fails with ALREADY_EXISTS if the object is seen to have content. Otherwise gives the condition
  // that nobody has written it since. Some stores ignore conditions and some writers may not look,
  // so a writer does both.
  StatusOr<WriteCondition> CheckVacant(const std::stop_token& stop) const;

  std::shared_ptr<const S3Client> client;
  ObjectName name;
  // Whether the store has taken a part, which makes it worth waiting for. Copies share it.
  std::shared_ptr<std::atomic<bool>> has_progress = std::make_shared<std::atomic<bool>>(false);
};

net::HttpOptions TransferOptions(std::string ca_file);

}  // namespace histone::client::objects

#endif  // HISTONE_CLIENT_OBJECTS_S3_CLIENT_H_
