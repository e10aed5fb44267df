#include "service/operations/files/match.h"

#include <utility>

#include "formats/crypt4gh/header.h"
#include "formats/registry.h"
#include "service/operations/files/key_search.h"

namespace histone::service {
namespace {

void DescribeHeader(const StoreKeys& keys, const formats::HeaderFacts& facts, const KeyVersion& key,
                    v1::FileInfo& info) {
  info.set_format(facts.format);
  *info.mutable_key() = key.Reference();
  for (const crypto::PublicKey& writer : facts.writers) {
    info.add_writer_public_keys(ToString(writer));
  }
  info.set_header_size(facts.header.size());
  info.set_packet_count(static_cast<uint32_t>(facts.packet_count));
  info.set_opened_packet_count(static_cast<uint32_t>(facts.opened_packet_count));
  info.set_data_method(facts.data_method);
  if (facts.edit_list) {
    info.mutable_edit_list()->mutable_lengths()->Add(facts.edit_list->begin(),
                                                     facts.edit_list->end());
  }
  // All of them, or a planted key packet would hide a file from the audit trail.
  for (const crypto::Secret& data_key : facts.data_keys) {
    info.add_fingerprints(keys.Fingerprint(data_key, facts.nonce));
  }
  info.set_proves_completeness(facts.proves_completeness);
}

}  // namespace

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
  v1::AuditEvent& event = request_.context().audit.event;
  event.set_key(key.name());
  event.set_key_version(key.facts().version());
  *event.mutable_fingerprints() = info_.fingerprints();
  question_.source = key;
  question_.file.fingerprints.assign(info_.fingerprints().begin(), info_.fingerprints().end());
  question_.foreign_edit_list = facts.foreign_edit_list();
  question_.has_trailer = facts.trailer_size > 0;
}

Status Match::RequireCrypt4gh(std::string_view operation) const {
  return formats::crypt4gh::Header::From(*header_, operation).status();
}

}  // namespace histone::service
