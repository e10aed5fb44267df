#include "service/operations/files/match.h"

#include <utility>

#include "formats/crypt4gh/header.h"
#include "formats/registry.h"
#include "service/operations/files/file_notes.h"
#include "service/operations/files/key_search.h"

namespace histone::service {

StatusOr<Match> Match::Find(FileRequest request, ByteView header, uint64_t* cost) {
  ASSIGN_OR_RETURN(header, request.HeaderOr(header));
  KeySearch search(request, /*comes_late=*/false);
  auto opened = formats::OpenHeader(header, search, request.options());
  if (cost != nullptr) *cost += search.cost_;
  RETURN_IF_ERROR(opened.status());
  if (!search.found_) return Error(Reason::kInternal, "a header opened without a key");
  Match match(std::move(request), *search.found_, **opened);
  match.owned_ = *std::move(opened);
  return match;
}

Match::Match(FileRequest request, const KeyVersion& key, const formats::OpenedHeader& header)
    : request_(std::move(request)), question_(request_.question()), key_(key), header_(&header) {
  const formats::HeaderFacts& facts = header.facts();
  DescribeHeader(request_.context().state.keys, facts, key, info_);
  NoteOpening(info_, request_.context().audit.event);
  question_.source = key;
  question_.file.fingerprints.assign(info_.fingerprints().begin(), info_.fingerprints().end());
  question_.foreign_edit_list = facts.foreign_edit_list();
  question_.has_trailer = facts.trailer_size > 0;
}

Status Match::RequireCrypt4gh(std::string_view operation) const {
  return formats::crypt4gh::Header::From(*header_, operation).status();
}

}  // namespace histone::service
