#include "service/operations/files/file_notes.h"

#include <set>

#include "service/operations/grants.h"

namespace histone::service {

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

void NoteOpening(const v1::FileInfo& info, v1::AuditEvent& event) {
  event.set_key(info.key().name());
  event.set_key_version(info.key().version());
  *event.mutable_fingerprints() = info.fingerprints();
}

// Anyone can have a grant made to someone else's public key. So every dataset's grant that covers
// the call is recorded, and none can take the place of another.
void NoteGrants(const Ledger& ledger, const GrantsUsed& grants, v1::AuditEvent& event) {
  std::set<std::string> granted;
  for (int i = 0; i < std::ssize(grants); ++i) {
    if (grants[i] == nullptr) continue;
    NoteGrant(*grants[i], *event.mutable_recipients(i));
    if (grants[i]->dataset().empty()) continue;
    granted.insert(grants[i]->dataset());
    const Ledger::View catalog = ledger.Read();
    for (const std::string& dataset : event.datasets()) {
      for (const auto& other : catalog->grants().To({}, dataset, grants[i]->recipient())) {
        if (other->id() == grants[i]->id() || !IsLive(*other, Now())) continue;
        v1::AuditRecipient again = event.recipients(i);
        again.clear_passport_user();
        NoteGrant(*other, again);
        *event.add_recipients() = std::move(again);
        granted.insert(dataset);
      }
    }
  }
  if (!granted.empty()) *event.mutable_datasets() = {granted.begin(), granted.end()};
}

}  // namespace histone::service
