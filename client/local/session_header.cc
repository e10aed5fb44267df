#include "client/local/session_header.h"

#include "client/calls/messages.h"
#include "client/transport/transport.h"
#include "formats/registry.h"
#include "histone/v1/headers.pb.h"

namespace histone::client {

StatusOr<OwnKey> OwnKey::Of(const Operation& operation, const OpenOptions& open) {
  OwnKey own{operation.secret_key(), {.format = open.format, .limits = operation.limits()}};
  if (own.key == nullptr) {
    return Error(Reason::kInvalidArgument, "the client has neither a server nor a secret key");
  }
  if (!open.key.empty() || !open.file_id.empty()) {
    return Error(Reason::kInvalidArgument,
                 "stored keys and file ids are a server's; leave them out, or the secret key");
  }
  if (open.sender) own.options.sender = ToArray<crypto::kKeySize>(open.sender->x25519());
  return own;
}

FileInfo OwnKey::Describe(const formats::HeaderFacts& facts) const {
  FileInfo info{.format = facts.format,
                .header_size = facts.header.size(),
                .packet_count = static_cast<uint32_t>(facts.packet_count),
                .opened_packet_count = static_cast<uint32_t>(facts.opened_packet_count),
                .data_method = facts.data_method,
                .edit_list = facts.edit_list,
                .proves_completeness = facts.proves_completeness};
  if (key->type() != formats::KeyType::kSymmetric)
    info.key.public_key = ToBytes(key->x25519().public_key());
  for (const crypto::PublicKey& writer : facts.writers)
    info.writer_public_keys.push_back(ToBytes(writer));
  return info;
}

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

Status OrOnServer(const Operation& operation, const Status& here,
                  absl::FunctionRef<Status()> on_server) {
  // A role can be for some keys alone, and only those are tried.
  const bool withheld = absl::IsPermissionDenied(here) || HasReason(here, Reason::kNoKeyMatches);
  if (!withheld || !operation.has_server()) return here;
  Status served = on_server();
  if (!HasReason(served, Reason::kNotAllowed)) return served;
  if (!HasReason(here, Reason::kNotAllowed)) return here;
  Status both(served.code(),
              fmt::format("{}; reading needs the role data-key-reader or plaintext-reader",
                          MessageOf(served)));
  served.ForEachPayload(
      [&](absl::string_view name, const absl::Cord& value) { both.SetPayload(name, value); });
  return both;
}

}  // namespace histone::client
