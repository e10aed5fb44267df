#include "service/operations/files/links.h"

#include <algorithm>

#include "absl/strings/escaping.h"
#include "base/text.h"
#include "crypto/chacha20_poly1305.h"
#include "crypto/hash.h"
#include "histone/store/v1/link.pb.h"
#include "proto/convert.h"
#include "service/operations/datasets/visible_files.h"
#include "service/operations/files/permit.h"

namespace histone::service {
namespace {

using store::v1::Link;

// Sealed, not just signed: URLs end up in proxies' logs, and this one names a person and a file.
std::string TokenOf(const StoreKeys& keys, const Link& link) {
  return absl::WebSafeBase64Escape(ToString(
      crypto::SealForStore(keys.links, {}, crypto::Secret(AsBytes(link.SerializeAsString())))));
}

// Its failure is no refusal of access, so that strangers' guesses do not fill the audit log.
StatusOr<Link> LinkIn(const Context& context, const std::string& token, bool may_have_expired) {
  std::string box;
  // Base64 has several spellings, and an altered link must not work.
  const bool is_base64 =
      absl::WebSafeBase64Unescape(token, &box) && absl::WebSafeBase64Escape(box) == token;
  const auto plain =
      is_base64 ? crypto::OpenFromStore(context.state.keys.links, {}, AsBytes(box)) : std::nullopt;
  Link link;
  if (!plain || !link.ParseFromString(ToString(plain->Expose())) ||
      (!may_have_expired && proto::FromProto(link.expire_time()) <= Now())) {
    return Error(Reason::kNotFound, "the link is not one of this archive's, or has expired");
  }
  context.audit.event.set_on_behalf_of(link.user());
  return link;
}

// The access rule's answer for one file and one recipient, with the grant that it rests on.
class LinkPermit {
 public:
  static StatusOr<std::unique_ptr<LinkPermit>> Decide(const Context& context,
                                                      const std::string& file_id,
                                                      const std::string& recipient) {
    RETURN_IF_ERROR(CheckFileId(file_id));
    v1::Readers named;
    named.add_recipients(recipient);
    ASSIGN_OR_RETURN(ResolvedReaders readers, ResolvedReaders::Resolve(context, named));
    auto decided = std::make_unique<LinkPermit>(std::move(readers));
    RETURN_IF_ERROR(decided->Open(context, file_id));
    return decided;
  }

  explicit LinkPermit(ResolvedReaders readers) : readers_(std::move(readers)) {}

  Permit& permit() { return *permit_; }
  const StoredFile& file() const { return file_; }
  Time grant_end() const { return grant_end_; }

 private:
  Status Open(const Context& context, const std::string& file_id) {
    v1::OpenOptions open;
    open.set_file_id(file_id);
    ASSIGN_OR_RETURN(FileRequest request,
                     FileRequest::Create(context, open,
                                         {.readers = &readers_, .extent = Extent::kByHeaderAlone}));
    file_ = request.named_file();
    ASSIGN_OR_RETURN(Permit permit, Permit::Open(std::move(request), {}));
    permit_ = std::make_unique<Permit>(std::move(permit));
    // A caller whose roles need no grant must not make a link that outlives one.
    const Ledger::View catalog = context.state.ledger.Read();
    for (const v1::AuditRecipient& each : context.audit.event.recipients()) {
      const auto grant = catalog->grants().by_id().find(each.grant_id());
      if (grant != catalog->grants().by_id().end()) {
        grant_end_ = std::max(grant_end_, EndOf(*grant->second));
      }
    }
    if (grant_end_ != Time()) return OkStatus();
    return Error(Reason::kNoGrant,
                 "a link works only while its recipient has a grant for the file; make one with "
                 "`histone grant add`");
  }

  const ResolvedReaders readers_;
  StoredFile file_;
  std::unique_ptr<Permit> permit_;
  Time grant_end_;
};

}  // namespace

StatusOr<v1::CreateLinkResponse> CreateLink(const Context& context,
                                            const v1::CreateLinkRequest& request) {
  const Time now = Now();
  const Time end = request.has_expire_time() ? proto::FromProto(request.expire_time())
                                             : now + std::chrono::days(7);
  if (end <= now || end > now + std::chrono::days(366)) {
    return Error(Reason::kInvalidArgument, "a link must expire in the future, and within a year");
  }
  ASSIGN_OR_RETURN(const auto decided,
                   LinkPermit::Decide(context, request.file_id(), request.recipient()));
  ASSIGN_OR_RETURN(const formats::Rewrapped rewrapped, decided->permit().Rewrap(Keep::kNone));
  Link link;
  link.set_file_id(request.file_id());
  link.set_recipient(context.audit.event.recipients(0).public_key());
  link.set_user(context.audit.event.on_behalf_of());
  *link.mutable_expire_time() = proto::ToProto(end);
  link.set_header(ToString(rewrapped.header));
  context.audit.event.set_detail("until " + FormatTime(end));
  v1::CreateLinkResponse response;
  response.set_token(TokenOf(context.state.keys, link));
  *response.mutable_expire_time() = link.expire_time();
  return response;
}

StatusOr<v1::CheckLinkResponse> CheckLink(const Context& context,
                                          const v1::CheckLinkRequest& request) {
  constexpr size_t kTagSize = 16;
  ASSIGN_OR_RETURN(const Link link, LinkIn(context, request.token(), request.under_way()));
  ASSIGN_OR_RETURN(const auto decided,
                   LinkPermit::Decide(context, link.file_id(), link.recipient()));
  v1::CheckLinkResponse response;
  ASSIGN_OR_RETURN(*response.mutable_file(),
                   DescribeFile(context.rights, context.state.ledger.Read()->withdrawals(),
                                link.file_id(), decided->file()));
  response.set_recipient(link.recipient());
  response.set_user(link.user());
  response.set_header_size(link.header().size());
  response.set_tag(ToString(crypto::Sha256(AsBytes(link.header()))).substr(0, kTagSize));
  *response.mutable_grant_end_time() = proto::ToProto(decided->grant_end());
  return response;
}

StatusOr<v1::OpenLinkResponse> OpenLink(const Context& context,
                                        const v1::OpenLinkRequest& request) {
  ASSIGN_OR_RETURN(const Link link, LinkIn(context, request.token(), /*may_have_expired=*/false));
  ASSIGN_OR_RETURN(const auto decided,
                   LinkPermit::Decide(context, link.file_id(), link.recipient()));
  Permit& permit = decided->permit();
  if (request.has_body_size()) RETURN_IF_ERROR(permit.NoteBodySize(request.body_size()));
  RETURN_IF_ERROR(CheckFirstSegment(permit.header(), AsBytes(request.first_segment())));
  v1::OpenLinkResponse response;
  response.set_header(link.header());
  return response;
}

}  // namespace histone::service
