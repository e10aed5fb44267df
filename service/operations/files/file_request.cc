#include "service/operations/files/file_request.h"

#include <utility>

#include "base/text.h"
#include "formats/header_text.h"
#include "formats/keyfile/keyfile.h"
#include "service/operations/datasets/visible_files.h"

namespace histone::service {

FileRequest::FileRequest(const Context& context, const v1::OpenOptions& open,
                         const Purpose& purpose, std::shared_ptr<FileFinder> finder)
    : context_(context),
      finder_(finder != nullptr ? std::move(finder) : std::make_shared<FileFinder>(context.state)),
      key_(open.key()),
      key_version_(open.key_version()),
      readers_(purpose.readers),
      question_(readers_ != nullptr ? readers_->Request(purpose.extent) : AccessRequest()) {
  question_.use = purpose.use;
  question_.is_parsed = purpose.is_parsed;
}

StatusOr<FileRequest> FileRequest::Create(const Context& context, const v1::OpenOptions& open,
                                          const Purpose& purpose,
                                          std::shared_ptr<FileFinder> finder) {
  FileRequest request(context, open, purpose, std::move(finder));
  if (!open.file_id().empty()) RETURN_IF_ERROR(request.NameFile(open.file_id()));
  RETURN_IF_ERROR(request.CheckNeeds());
  if (open.key().empty() && open.key_version() != 0) {
    return Error(Reason::kInvalidArgument, "a key version needs the key's name too");
  }
  request.options_ = {.format = open.format(), .limits = context.limits.files};
  if (!open.sender().empty()) {
    const auto sender = formats::ParseRecipient(AsBytes(open.sender()), context.limits.files);
    RETURN_IF_ERROR(InContext(sender.status(), "the sender"));
    request.options_.sender = sender->x25519;
  }
  return request;
}

Status FileRequest::NameFile(const std::string& id) {
  RETURN_IF_ERROR(CheckFileId(id));
  context_.audit.event.set_file_id(id);
  ASSIGN_OR_RETURN(named_file_, FindVisibleFile(context_, *finder_, id));
  if (key_.empty()) {
    key_ = named_file_->facts().key().name();
    key_version_ = named_file_->facts().key().version();
  }
  return OkStatus();
}

Status FileRequest::CheckNeeds() {
  const Rights& rights = context_.rights;
  const Ledger::View catalog = context_.state.ledger.Read();
  needs_ = NeedsOnSource(rights, catalog->keys(), question_);
  if (!key_.empty()) {
    RETURN_IF_ERROR(CheckKeyName(key_));
    context_.audit.event.set_key(key_);
  }
  for (const Permissions any : needs_) {
    if (named_file_ != nullptr) {
      RETURN_IF_ERROR(rights.RequireOnFile(
          {key_, catalog->withdrawals().PlaceOf(named_file_->facts()).datasets}, any));
    } else {
      RETURN_IF_ERROR(key_.empty() || rights.OnSomeDataset(any) ? rights.RequireAnywhere(any)
                                                                : rights.Require(key_, any));
    }
  }
  return OkStatus();
}

StatusOr<ByteView> FileRequest::HeaderOr(ByteView given) const {
  if (named_file_ != nullptr) {
    if (given.empty()) return AsBytes(named_file_->header());
    return Error(Reason::kInvalidArgument, "give either a header or a file id, not both");
  }
  if (!formats::IsTextHeader(given)) return given;
  return Error(Reason::kInvalidArgument,
               "the header is in hex or base64; decode it first, and send its bytes");
}

Status FileRequest::Identify(OpenedFile& file) const {
  if (file.fingerprints.empty()) return OkStatus();
  ASSIGN_OR_RETURN(const StoredFile stored, finder_->WithFingerprint(file.fingerprints.front()));
  if (stored != nullptr) file.registered = {stored, &stored->facts()};
  return OkStatus();
}

}  // namespace histone::service
