#ifndef HISTONE_CLIENT_OBJECTS_ATTEMPTS_H_
#define HISTONE_CLIENT_OBJECTS_ATTEMPTS_H_

#include <stop_token>
#include <string>

#include "absl/functional/function_ref.h"
#include "net/http.h"

namespace histone::client::objects {

// Trying a request again after a fault that may pass.
class Attempts {
 public:
  // It gives up within seconds, but waits for `patience` for a server that is away or busy.
  explicit Attempts(std::stop_token stop, Duration patience = {})
      : stop_(std::move(stop)), patient_until_(std::chrono::steady_clock::now() + patience) {}

  // Whether to try again after `outcome`, in which case it has waited a while.
  bool Again(const StatusOr<net::HttpResponse>& outcome);
  // Some of the work got done, so the count starts afresh.
  void NoteProgress() { failures_ = 0; }

 private:
  std::stop_token stop_;
  std::chrono::steady_clock::time_point patient_until_;
  int failures_ = 0;
};

// S3's name for an error, also in an answer with the status 200. Empty if there is none.
std::string ErrorCodeIn(const net::HttpResponse& response);

// OK for a success. Otherwise the cause and the next step, with none of the server's own words,
// which can repeat credentials. No failure is kUnreachable, since that means the Histone server.
Status CheckAnswer(const StatusOr<net::HttpResponse>& outcome);

}  // namespace histone::client::objects

#endif  // HISTONE_CLIENT_OBJECTS_ATTEMPTS_H_
