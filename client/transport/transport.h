#ifndef HISTONE_CLIENT_TRANSPORT_TRANSPORT_H_
#define HISTONE_CLIENT_TRANSPORT_TRANSPORT_H_

#include <functional>
#include <memory>
#include <string_view>

#include "base/bytes.h"
#include "base/error.h"
#include "client/transport/operation.h"
#include "histone/io.h"

namespace google::protobuf {
class MessageLite;
}

// Every call to the server goes through here, and nothing else in the client sees gRPC. A method
// is named within the package histone.v1, as in "KeyService/GetKey".
namespace histone::client {

using Message = google::protobuf::MessageLite;

StatusOr<std::shared_ptr<const Connection>> Connect(const ClientOptions& options);
// A second way to the same address, with the same credentials and sockets of its own.
StatusOr<std::shared_ptr<const Connection>> ConnectAgain(const Operation& operation);

Status CallInto(const Operation& operation, std::string_view method, const Message& request,
                Message& response);

template <typename Response>
StatusOr<Response> Call(const Operation& operation, std::string_view method,
                        const Message& request) {
  Response response;
  RETURN_IF_ERROR(CallInto(operation, method, request, response));
  return response;
}

// A call that streams in either direction or both.
struct Stream {
  std::string_view method;
  // The first message to send.
  const Message& request;
  // Puts the next data to send in the buffer and returns its size, or 0 at the end. Runs on its own
  // thread, so that sending never waits for receiving. Empty if there is no data to send.
  std::function<StatusOr<size_t>(MutableByteView, const std::stop_token&)> produce;
  // Takes the data messages. Null if the method returns none.
  Sink* sink = nullptr;
  // Any other message is decoded into `response`, and then `on_response`, if set, is called.
  Message& response;
  std::function<Status()> on_response;
};

// A failure on this side cancels the call, so the server never takes a part for the whole.
Status Run(const Operation& operation, const Stream& stream);

// For a reply that breaks the protocol.
Status BadReply(std::string_view fault);

}  // namespace histone::client

#endif  // HISTONE_CLIENT_TRANSPORT_TRANSPORT_H_
