#include "service/operations/files/input_file.h"

#include <algorithm>
#include <utility>

#include "formats/crypt4gh/body_check.h"
#include "formats/framing.h"
#include "formats/registry.h"

namespace histone::service {
namespace {

Status NotHeaderAlone(size_t extra) {
  return Error(Reason::kInvalidArgument,
               "the separate header has {} bytes after its end; give the header alone", extra);
}

}  // namespace

StatusOr<Permit> OpenDetachedHeader(FileRequest request, const v1::Input& input) {
  ASSIGN_OR_RETURN(const ByteView header, request.HeaderOr(AsBytes(input.header())));
  if (header.empty()) {
    return Error(Reason::kInvalidArgument, "input.body_size needs input.header or a file id too");
  }
  ASSIGN_OR_RETURN(Permit permit, Permit::Open(std::move(request), AsBytes(input.header())));
  if (const size_t extra = header.size() - permit.header().facts().header.size();
      extra > 0 && formats::IsSeekableFormat(header)) {
    return NotHeaderAlone(extra);
  }
  RETURN_IF_ERROR(permit.NoteBodySize(input.body_size()));
  return permit;
}

StatusOr<formats::Decryptor*> InputStream::Start(formats::BodyOptions body, BodyChecks checks) {
  if (input_.has_body_size()) {
    return Error(Reason::kInvalidArgument, "this call reads all of a file; leave out body_size");
  }
  body.record = checks == BodyChecks::kByCaller ? nullptr : &record_;
  ASSIGN_OR_RETURN(header_, request_.HeaderOr(AsBytes(input_.header())));
  const auto admit = [this, checks](const auto& opened) { return Admit(opened, checks); };
  ASSIGN_OR_RETURN(decryptor_, formats::NewDecryptor({.keys = search_,
                                                      .open = request_.options(),
                                                      .body = std::move(body),
                                                      .on_opened = admit,
                                                      .workspace = *request_.context().workspace}));
  if (!header_.empty() && formats::IsSeekableFormat(header_)) {
    ASSIGN_OR_RETURN(const size_t size, formats::MeasureHeader(header_, request_.options().limits));
    if (size > header_.size()) return formats::CutShortHeader(header_);
    if (size < header_.size()) return NotHeaderAlone(header_.size() - size);
  }
  RETURN_IF_ERROR(decryptor_->Write(header_));
  return decryptor_.get();
}

StatusOr<formats::Sink*> InputStream::Admit(const formats::OpenedHeader& opened,
                                            BodyChecks checks) {
  if (!search_.found_) return Error(Reason::kInternal, "a header opened without a key");
  ASSIGN_OR_RETURN(Permit permit, Permit::Decide(Match(request_, *search_.found_, opened)));
  record_ = permit.known_body().record;
  if (checks == BodyChecks::kByDecryptor && input_.has_data_size()) {
    const uint64_t before = header_.empty() ? opened.facts().header.size() : 0;
    RETURN_IF_ERROR(formats::crypt4gh::CheckBodySize(
        record_, input_.data_size() - std::min(before, input_.data_size())));
  }
  return on_permit_(permit_.emplace(std::move(permit)));
}

StatusOr<Permit> InputStream::TakePermit() {
  if (!permit_) return Error(Reason::kInternal, "a file was read without being opened");
  return *std::move(permit_);
}

}  // namespace histone::service
