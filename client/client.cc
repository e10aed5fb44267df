#include "histone/client.h"

#include "absl/strings/cord.h"
#include "base/process.h"
#include "client/operation.h"
#include "client/transport.h"

namespace histone::client {
namespace {

constexpr const char* kRequestIdPayload = "histone/request-id";

}  // namespace

Client::Client(State state) : state_(std::make_shared<const State>(std::move(state))) {}

StatusOr<Client> Client::Create(const ClientOptions& options) {
  State state{.options = options};
  std::string& address = state.options.address;
  if (address.empty()) address = Environment("HISTONE_SERVER");
  if (address.empty()) address = "unix:" + DefaultSocket().native();
  ASSIGN_OR_RETURN(state.connection, Connect(state.options));
  return Client(std::move(state));
}

Client Client::WithDeadline(std::chrono::system_clock::time_point deadline) const {
  State state = *state_;
  state.deadline = deadline;
  return Client(std::move(state));
}

Client Client::WithCancellation(std::stop_token stop) const {
  State state = *state_;
  state.stop = std::move(stop);
  return Client(std::move(state));
}

Client Client::WithProgress(std::function<void(const Progress&)> observer) const {
  State state = *state_;
  state.observer = std::move(observer);
  return Client(std::move(state));
}

const std::string& Client::address() const { return state_->options.address; }

std::string ReasonOf(const Status& status) {
  const std::string reason = ReasonName(status);
  return reason.empty() && !status.ok() ? absl::StatusCodeToString(status.code()) : reason;
}

std::string RequestIdOf(const Status& status) {
  return std::string(status.GetPayload(kRequestIdPayload).value_or(absl::Cord()));
}

Status WithRequestId(Status status, std::string_view id) {
  if (!id.empty()) status.SetPayload(kRequestIdPayload, absl::Cord(std::string(id)));
  return status;
}

}  // namespace histone::client
