#include "service/state/catalog.h"

#include <utility>

#include "crypto/hash.h"
#include "service/state/record_set.h"

namespace histone::service {

using store::v1::Record;

namespace {

// A record's id is ASCII and short, and the ids of files and datasets need be neither.
std::string ShortFormOf(std::string_view id) { return ToHex(crypto::Sha256(AsBytes(id))); }

}  // namespace

std::string IdOf(const v1::RoleBinding& binding) {
  return fmt::format("{}\t{}\t{}", binding.caller(), binding.role(), binding.scope());
}

std::string IdOf(const store::v1::AcceptedBreak& accepted) {
  return fmt::format("{:020}/{}", accepted.facts().first_sequence(),
                     ToHex(AsBytes(accepted.digest())));
}

std::string IdOf(const Record& record) {
  switch (record.kind_case()) {
    case Record::kKey:
      return "key/" + record.key().key().name();
    case Record::kGrant:
      return std::string(kGrantPrefix) + record.grant().id();
    case Record::kBinding:
      return "binding/" + IdOf(record.binding().binding());
    case Record::kAcceptedBreak:
      return "audit-break/" + IdOf(record.accepted_break());
    case Record::kDeletedRecords:
      return std::string(RecordSet::kDeletedId);
    case Record::kRemoval:
      return "removal/" +
             ShortFormOf(record.removal().dataset() + '\t' + record.removal().file_id());
    case Record::kMoves:
      return "moves/" + ShortFormOf(record.moves().SerializeAsString());
    case Record::kErasure:
      return "erasure/" + ShortFormOf(record.erasure().id());
    case Record::kErasedCopies:
      return "erased-copies/" + ShortFormOf(record.erased_copies().file_id());
    case Record::kCopy:
      return IdOf(record.copy());
    case Record::kClock:
      return "clock";
    case Record::kLastChange:
      return "last-change";
    case Record::kRestoration:
      return "restoration";
    case Record::kAuditCheckpoint:
    case Record::KIND_NOT_SET:
      break;
  }
  return "audit-checkpoint";
}

void Catalog::Apply(Record record) {
  switch (record.kind_case()) {
    case Record::kKey:
      keys_.Put(std::make_shared<StoredKey>(*store_keys_, std::move(*record.mutable_key())));
      break;
    case Record::kGrant:
      grants_.Put(std::move(*record.mutable_grant()));
      break;
    case Record::kBinding: {
      const v1::RoleBinding& binding = record.binding().binding();
      if (record.binding().removed()) {
        bindings_.erase(IdOf(binding));
      } else {
        bindings_[IdOf(binding)] = binding;
      }
      break;
    }
    case Record::kAuditCheckpoint:
      audit_checkpoint_ = record.audit_checkpoint();
      break;
    case Record::kAcceptedBreak:
      accepted_breaks_[IdOf(record.accepted_break())] = record.accepted_break();
      break;
    case Record::kDeletedRecords:
      deleted_records_ = record.deleted_records().sealed_sum();
      break;
    case Record::kRemoval:
      withdrawals_.Put(record.removal());
      break;
    case Record::kMoves:
      withdrawals_.Put(record.moves());
      break;
    case Record::kErasure:
      withdrawals_.Put(std::move(*record.mutable_erasure()));
      break;
    case Record::kErasedCopies:
      withdrawals_.Put(std::move(*record.mutable_erased_copies()));
      break;
    case Record::kCopy:
      copies_.Add(record.copy());
      break;
    case Record::kClock:
      clock_ = record.clock();
      break;
    case Record::kLastChange:
      last_change_ = record.last_change();
      break;
    case Record::kRestoration:
      restoration_ = record.restoration();
      break;
    case Record::KIND_NOT_SET:
      break;
  }
}

std::vector<v1::RoleBinding> Catalog::BindingsOf(std::string_view caller) const {
  std::vector<v1::RoleBinding> bindings;
  for (auto entry = bindings_.lower_bound(std::string(caller) + '\t');
       entry != bindings_.end() && entry->second.caller() == caller; ++entry) {
    bindings.push_back(entry->second);
  }
  return bindings;
}

}  // namespace histone::service
