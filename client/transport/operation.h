#ifndef HISTONE_CLIENT_TRANSPORT_OPERATION_H_
#define HISTONE_CLIENT_TRANSPORT_OPERATION_H_

#include <functional>
#include <memory>
#include <optional>
#include <stop_token>
#include <thread>

#include "base/error.h"
#include "base/mutex.h"
#include "formats/keys.h"
#include "formats/limits.h"
#include "histone/client.h"
#include "histone/secret_key.h"

namespace histone::client {

struct Connection;

struct SecretKey::State {
  formats::SecretKey key;
};

struct Client::State {
  ClientOptions options;
  // Null for a client without a server, which may have a key instead.
  std::shared_ptr<const Connection> connection;
  std::optional<std::chrono::system_clock::time_point> deadline;
  std::stop_token stop;
  std::function<void(const Progress&)> observer;
  std::optional<SecretKey> secret_key;
};

// One public function's run. It turns the client's deadline and cancellation into a single stop
// token, which every wait on a source, a sink or the server honours. Thread-safe.
class Operation {
 public:
  explicit Operation(const Client& client);

  bool has_server() const { return client_->connection != nullptr; }
  // Null unless the client has a key in place of a server.
  std::shared_ptr<const formats::SecretKey> secret_key() const;
  const Connection& connection() const { return *client_->connection; }
  const ClientOptions& options() const { return client_->options; }
  const auto& deadline() const { return client_->deadline; }
  formats::Limits limits() const;
  std::stop_token stop() const { return stop_.get_token(); }

  // The error to end with once the deadline has passed or the caller has cancelled; otherwise OK.
  Status Interruption() const;
  // `status`, unless it is an error that an interruption may have caused.
  Status Explain(const Status& status) const;

  void StartProgress(std::optional<uint64_t> total);
  void Advance(uint64_t bytes);

  // A client for a call that runs beside others of this operation. It ends on `stop`, and reports
  // no progress. `connection` is its own, unless it is null.
  Client ForSideCall(std::stop_token stop, std::shared_ptr<const Connection> connection) const;

 private:
  const std::shared_ptr<const Client::State> client_;
  std::stop_source stop_;
  const std::stop_callback<std::function<void()>> on_cancel_;
  Mutex mutex_;
  Progress progress_ ABSL_GUARDED_BY(mutex_);
  std::jthread deadline_watch_;
};

Status WithRequestId(Status status, std::string_view id);
Status DeadlineError();

}  // namespace histone::client

#endif  // HISTONE_CLIENT_TRANSPORT_OPERATION_H_
