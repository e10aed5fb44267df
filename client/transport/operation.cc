#include "client/transport/operation.h"

#include <condition_variable>
#include <mutex>

namespace histone::client {

Operation::Operation(const Client& client)
    : client_(client.state_), on_cancel_(client_->stop, [this] { stop_.request_stop(); }) {
  if (!deadline()) return;
  deadline_watch_ = std::jthread([this](const std::stop_token& finished) {
    std::mutex mutex;
    std::unique_lock lock(mutex);
    std::condition_variable_any().wait_until(lock, finished, *deadline(), [] { return false; });
    stop_.request_stop();
  });
}

std::shared_ptr<const formats::SecretKey> Operation::secret_key() const {
  const std::optional<SecretKey>& key = client_->secret_key;
  if (!key) return nullptr;
  return {key->state_, &key->state_->key};
}

formats::Limits Operation::limits() const {
  return {.max_header_size = options().max_header_size,
          .max_header_packets = options().max_header_packets};
}

Status Operation::Interruption() const {
  if (!stop_.stop_requested()) return OkStatus();
  return client_->stop.stop_requested() ? Error(Reason::kCancelled, "cancelled by the caller")
                                        : DeadlineError();
}

Status Operation::Explain(const Status& status) const {
  return status.ok() || !stop_.stop_requested() ? status : Interruption();
}

void Operation::StartProgress(std::optional<uint64_t> total) {
  const MutexLock lock(mutex_);
  progress_ = {.total = total};
}

void Operation::Advance(uint64_t bytes) {
  if (!client_->observer) return;
  const MutexLock lock(mutex_);
  progress_.done += bytes;
  // A splice learns only as it goes how much it has to copy.
  if (progress_.total && progress_.done > *progress_.total) progress_.total.reset();
  client_->observer(progress_);
}

Client Operation::ForSideCall(std::stop_token stop,
                              std::shared_ptr<const Connection> connection) const {
  if (connection == nullptr) connection = client_->connection;
  return Client({.options = options(),
                 .connection = std::move(connection),
                 .deadline = deadline(),
                 .stop = std::move(stop)});
}

Status DeadlineError() {
  return WithReasonName(
      absl::DeadlineExceededError("the deadline passed before the work was done; allow more time"),
      "DEADLINE_EXCEEDED");
}

}  // namespace histone::client
