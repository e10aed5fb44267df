#include "service/operations/files/headers.h"

#include <utility>

#include "formats/crypt4gh/header.h"
#include "formats/keyfile/keyfile.h"
#include "service/audit/delivery.h"
#include "service/operations/files/known_body.h"
#include "service/operations/files/permit.h"

namespace histone::service {
namespace {

template <typename Response, typename Request>
StatusOr<Response> RewrapOne(const Context& context, const Request& request, Keep keep) {
  ASSIGN_OR_RETURN(const ResolvedReaders readers,
                   ResolvedReaders::Resolve(context, request.readers(), request.open().format()));
  ASSIGN_OR_RETURN(FileRequest file,
                   FileRequest::Create(context, request.open(),
                                       {.readers = &readers, .extent = Extent::kByHeaderAlone}));
  ASSIGN_OR_RETURN(Permit permit, Permit::Open(std::move(file), AsBytes(request.header())));
  const auto body_size =
      request.has_body_size() ? std::optional(request.body_size()) : std::nullopt;
  if (body_size) RETURN_IF_ERROR(permit.NoteBodySize(*body_size));
  RETURN_IF_ERROR(CheckFirstSegment(permit.header(), AsBytes(request.first_segment())));
  ASSIGN_OR_RETURN(formats::Rewrapped rewrapped, permit.Rewrap(keep, body_size));
  Response response;
  response.set_header(ToString(rewrapped.header));
  *response.mutable_info() = permit.TakeInfo();
  for (std::string& warning : rewrapped.warnings) response.add_warnings(std::move(warning));
  return response;
}

Status AddDataKeys(const Permit& permit, v1::DecryptHeaderResponse& response) {
  const formats::OpenedHeader& opened = permit.header();
  const auto add = [&](const crypto::Secret& key, uint64_t sequence) {
    v1::DataKey& added = *response.add_data_keys();
    added.set_key(key.Expose().data(), key.size());
    added.set_sequence_number(sequence);
  };
  if (const auto header = formats::crypt4gh::Header::From(opened, ""); header.ok()) {
    for (const auto& key : (*header)->contents().keys) add(key.key, key.sequence);
    return OkStatus();
  }
  ASSIGN_OR_RETURN(const auto stored, permit.key().Unseal());
  for (const crypto::Secret& key : opened.facts().data_keys) {
    if (key == stored->secret() && !permit.key().facts().single_use()) {
      return Error(Reason::kUnsupported,
                   "this {} file is encrypted under the stored key itself, which is never released",
                   opened.facts().format);
    }
    add(key, 0);
  }
  return OkStatus();
}

Status AddSessionHeader(const Context& context, const formats::OpenedHeader& opened,
                        ByteView session_key, v1::DecryptHeaderResponse& response) {
  RETURN_IF_ERROR(formats::crypt4gh::Header::From(opened, "decrypting locally").status());
  formats::ReaderKeys reader_keys;
  ASSIGN_OR_RETURN(reader_keys.recipients.emplace_back(),
                   formats::ParseRecipient(session_key, context.limits.files));
  context.audit.event.add_recipients()->set_public_key(ToString(reader_keys.recipients[0].x25519));
  ASSIGN_OR_RETURN(const formats::Rewrapped rewrapped,
                   opened.Rewrap({.reader_keys = reader_keys, .limits = context.limits.files}));
  response.set_session_header(ToString(rewrapped.header));
  return OkStatus();
}

}  // namespace

StatusOr<v1::DecryptHeaderResponse> DecryptHeader(const Context& context,
                                                  const v1::DecryptHeaderRequest& request) {
  const bool wants_session = !request.session_public_key().empty();
  const bool releases_keys = wants_session || request.include_data_keys();
  if (releases_keys) context.audit.event.set_detail(kDataKeysReleased);
  ASSIGN_OR_RETURN(FileRequest file, FileRequest::Create(context, request.open(),
                                                         {.use = releases_keys ? may::kReadDataKeys
                                                                               : may::kInspect}));
  const StoredFile named = file.named_file();
  ASSIGN_OR_RETURN(Permit permit, Permit::Open(std::move(file), AsBytes(request.header())));
  if (request.has_body_size()) RETURN_IF_ERROR(permit.NoteBodySize(request.body_size()));
  RETURN_IF_ERROR(CheckFirstSegment(permit.header(), AsBytes(request.first_segment())));
  v1::DecryptHeaderResponse response;
  *response.mutable_info() = permit.TakeInfo();
  if (named != nullptr) response.set_stored_header(named->header());
  if (wants_session) {
    RETURN_IF_ERROR(AddSessionHeader(context, permit.header(),
                                     AsBytes(request.session_public_key()), response));
  }
  if (request.include_data_keys()) RETURN_IF_ERROR(AddDataKeys(permit, response));
  return response;
}

StatusOr<v1::AddRecipientsResponse> AddRecipients(const Context& context,
                                                  const v1::AddRecipientsRequest& request) {
  return RewrapOne<v1::AddRecipientsResponse>(context, request, Keep::kAll);
}

StatusOr<v1::RewrapResponse> Rewrap(const Context& context, const v1::RewrapRequest& request) {
  return RewrapOne<v1::RewrapResponse>(context, request,
                                       request.keep_other_readers() ? Keep::kOthers : Keep::kNone);
}

}  // namespace histone::service
