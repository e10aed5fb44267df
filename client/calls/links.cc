#include "histone/links.h"

#include "client/calls/messages.h"
#include "client/calls/source_cursor.h"
#include "client/transport/transport.h"
#include "formats/crypt4gh/segments.h"
#include "histone/v1/headers.pb.h"
#include "histone/v1/links.pb.h"

namespace histone::client {
namespace {

template <typename Request>
StatusOr<Request> RequestWithStartOf(Operation& operation, Source& body) {
  const std::optional<uint64_t> size = body.size();
  if (!size) return Error(Reason::kUnsupported, "the body cannot be read in ranges");
  Bytes segment(std::min<uint64_t>(*size, formats::crypt4gh::kSealedSegmentSize));
  RETURN_IF_ERROR(SourceCursor(operation, body).ReadAt(0, segment, operation.stop()));
  Request request;
  request.set_body_size(*size);
  request.set_first_segment(ToString(segment));
  return request;
}

}  // namespace

StatusOr<Link> CreateLink(const Client& client, std::string_view file_id,
                          const PublicKey& recipient, std::optional<Time> expire_time) {
  v1::CreateLinkRequest request;
  request.set_file_id(std::string(file_id));
  request.set_recipient(recipient.encoded());
  if (expire_time) *request.mutable_expire_time() = proto::ToProto(*expire_time);
  ASSIGN_OR_RETURN(const auto response, Call<v1::CreateLinkResponse>(
                                            Operation(client), "LinkService/CreateLink", request));
  return Link{response.token(), proto::FromProto(response.expire_time())};
}

StatusOr<LinkState> CheckLink(const Client& client, std::string_view token, bool under_way) {
  v1::CheckLinkRequest request;
  request.set_under_way(under_way);
  request.set_token(std::string(token));
  ASSIGN_OR_RETURN(const auto response, Call<v1::CheckLinkResponse>(
                                            Operation(client), "LinkService/CheckLink", request));
  ASSIGN_OR_RETURN(PublicKey recipient, PublicKey::Parse(ToHex(AsBytes(response.recipient()))));
  return LinkState{FromProto(response.file()),
                   std::move(recipient),
                   response.user(),
                   response.header_size(),
                   FromProto(response.tag()),
                   proto::FromProto(response.grant_end_time())};
}

StatusOr<Bytes> OpenLink(const Client& client, std::string_view token, Source& body) {
  Operation operation(client);
  ASSIGN_OR_RETURN(auto request, RequestWithStartOf<v1::OpenLinkRequest>(operation, body));
  request.set_token(std::string(token));
  ASSIGN_OR_RETURN(const auto response,
                   Call<v1::OpenLinkResponse>(operation, "LinkService/OpenLink", request));
  if (response.header().empty()) return BadReply("has no header");
  return FromProto(response.header());
}

Status CheckBodyStart(const Client& client, std::string_view file_id, Source& body) {
  Operation operation(client);
  ASSIGN_OR_RETURN(auto request, RequestWithStartOf<v1::DecryptHeaderRequest>(operation, body));
  request.mutable_open()->set_file_id(std::string(file_id));
  return Call<v1::DecryptHeaderResponse>(operation, "HeaderService/DecryptHeader", request)
      .status();
}

}  // namespace histone::client
