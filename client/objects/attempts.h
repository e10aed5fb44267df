#ifndef HISTONE_CLIENT_OBJECTS_ATTEMPTS_H_
#define HISTONE_CLIENT_OBJECTS_ATTEMPTS_H_

#include <initializer_list>
#include <stop_token>
#include <string>

#include "absl/functional/function_ref.h"
#include "net/http.h"

namespace histone::client::objects {

// For a transfer that has made progress, and so has something to lose.
inline constexpr Duration kTransferPatience = std::chrono::minutes(5);

// Whether it is a fault that another try may not meet.
bool MayPass(const StatusOr<net::HttpResponse>& outcome);

// Trying a request again after a fault that may pass.
class Attempts {
 public:
  // It gives up within seconds, but waits for `patience` for a server that is away or busy.
  explicit Attempts(std::stop_token stop, Duration patience = {})
      : stop_(std::move(stop)), patience_(patience) {}

  // Whether to try again after `outcome`, in which case it has waited a while.
  bool Again(const StatusOr<net::HttpResponse>& outcome);
  // Some of the work got done, so the count starts afresh.
  void NoteProgress() { failures_ = 0; }

 private:
  std::stop_token stop_;
  Duration patience_;
  std::chrono::steady_clock::time_point first_failure_;
  int failures_ = 0;
};

// S3's name for an error, also in an answer with the status 200. Empty if there is none.
std::string ErrorCodeIn(const net::HttpResponse& response);

// Lets CheckAnswer() show the store's own message, less `secrets`. A server can repeat credentials,
// so only who sent the request can allow this.
void AllowMessage(net::HttpResponse& response, std::initializer_list<std::string_view> secrets);

// OK for a success. Otherwise the cause and the next step. No failure is kUnreachable, since that
// means the Histone server.
Status CheckAnswer(const StatusOr<net::HttpResponse>& outcome);

}  // namespace histone::client::objects

#endif  // HISTONE_CLIENT_OBJECTS_ATTEMPTS_H_
