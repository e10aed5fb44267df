#ifndef HISTONE_CLIENT_OBJECTS_ROLE_KEYS_H_
#define HISTONE_CLIENT_OBJECTS_ROLE_KEYS_H_

#include <stop_token>

#include "base/mutex.h"
#include "client/objects/s3_settings.h"
#include "net/http.h"

namespace histone::client::objects {

// A role's temporary keys, renewed well before they expire. Thread-safe.
class RoleKeys {
 public:
  // Fails with kUnreachable if a renewal met a fault that may pass, so that the transfer which
  // needs it tries again with its own patience.
  StatusOr<S3Keys> Current(const Role& role, const net::HttpClient& http,
                           const std::stop_token& stop);

 private:
  Mutex mutex_;
  S3Keys keys_ ABSL_GUARDED_BY(mutex_);
  Time renew_at_ ABSL_GUARDED_BY(mutex_);
  Time expires_at_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace histone::client::objects

#endif  // HISTONE_CLIENT_OBJECTS_ROLE_KEYS_H_
