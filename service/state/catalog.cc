#include "service/state/catalog.h"

#include <utility>

namespace histone::service {

using store::v1::Record;

std::string IdOf(const v1::RoleBinding& binding) {
  return fmt::format("{}\t{}\t{}", binding.caller(), binding.role(), binding.scope());
}

std::string IdOf(const Record& record) {
  switch (record.kind_case()) {
    case Record::kKey:
      return "key/" + record.key().key().name();
    case Record::kGrant:
      return "grant/" + record.grant().id();
    case Record::kBinding:
      return "binding/" + IdOf(record.binding().binding());
    case Record::kAuditCheckpoint:
    case Record::KIND_NOT_SET:
      break;
  }
  return "audit-checkpoint";
}

void Catalog::Apply(Record record) {
  switch (record.kind_case()) {
    case Record::kKey: {
      auto key = std::make_shared<StoredKey>(store_keys_, std::move(*record.mutable_key()));
      std::shared_ptr<const StoredKey>& entry = keys_[key->name()];
      // Versions are only ever added, and keep their IDs.
      for (int i = entry ? entry->facts().versions_size() : 0; i < key->facts().versions_size();
           ++i) {
        if (const v1::KeyVersion& version = key->facts().versions(i);
            !version.resource_id().empty()) {
          versions_by_resource_id_.emplace(version.resource_id(),
                                           std::pair(key->name(), version.version()));
        }
      }
      entry = key;
      break;
    }
    case Record::kGrant: {
      // A grant's key and recipient never change, so it is indexed once.
      const v1::Grant& grant = record.grant();
      const auto [entry, is_new] = grants_.insert_or_assign(grant.id(), grant);
      if (is_new) {
        grants_by_recipient_and_key_.emplace(grant.recipient() + grant.key(), &entry->second);
      }
      break;
    }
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
    case Record::KIND_NOT_SET:
      break;
  }
}

std::shared_ptr<const StoredKey> Catalog::FindKey(std::string_view name) const {
  const auto found = keys_.find(name);
  return found != keys_.end() ? found->second : nullptr;
}

std::vector<KeyVersion> Catalog::RegisteredUnder(ByteView resource_id) const {
  std::vector<KeyVersion> versions;
  const auto [first, last] = versions_by_resource_id_.equal_range(ToString(resource_id));
  for (auto entry = first; entry != last; ++entry) {
    versions.emplace_back(FindKey(entry->second.first), entry->second.second);
  }
  return versions;
}

std::vector<const v1::Grant*> Catalog::GrantsTo(std::string_view key, ByteView recipient) const {
  std::vector<const v1::Grant*> grants;
  if (recipient.size() != crypto::kKeySize) return grants;
  const auto [first, last] =
      grants_by_recipient_and_key_.equal_range(ToString(recipient).append(key));
  for (auto entry = first; entry != last; ++entry) grants.push_back(entry->second);
  return grants;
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
