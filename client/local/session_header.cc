#include "client/local/session_header.h"

#include "client/calls/messages.h"
#include "client/local/own_key.h"
#include "client/transport/transport.h"
#include "formats/registry.h"
#include "histone/v1/headers.pb.h"

namespace histone::client {

StatusOr<SessionHeader> OpenSessionHeader(const EncryptedInput& file, ByteView header) {
  const Operation& operation = file.operation;
  if (!operation.has_server()) {
    ASSIGN_OR_RETURN(const OwnKey own, OwnKey::Of(operation, file.open));
    formats::OneKey keys(*own.key);
    ASSIGN_OR_RETURN(auto opened, formats::OpenHeader(header, keys, own.options));
    return SessionHeader{own.Describe(opened->facts()), std::move(opened)};
  }
  const formats::SecretKey key(formats::KeyType::kX25519, crypto::Secret::Random(crypto::kKeySize));
  v1::DecryptHeaderRequest request;
  request.set_header(ToString(header));
  *request.mutable_open() = ToProto(file.open);
  request.set_session_public_key(ToString(key.x25519().public_key()));
  const auto reply =
      Call<v1::DecryptHeaderResponse>(operation, "HeaderService/DecryptHeader", request);
  RETURN_IF_ERROR(ExplainShortStart(operation, header, reply.status()));
  const v1::DecryptHeaderResponse& response = *reply;
  if (response.session_header().empty()) return BadReply("has no session header");

  formats::OneKey keys(key);
  ASSIGN_OR_RETURN(auto opened,
                   formats::OpenHeader(AsBytes(response.session_header()), keys,
                                       {.format = file.open.format, .limits = operation.limits()}));
  return SessionHeader{FromProto(response.info()), std::move(opened)};
}

}  // namespace histone::client
