#include "service/keyring/key_table.h"

#include <utility>

#include "base/text.h"

namespace histone::service {

void KeyTable::Put(std::shared_ptr<const StoredKey> key) {
  std::shared_ptr<const StoredKey>& entry = keys_[key->name()];
  // Versions are only ever added, and keep their secrets and IDs.
  for (int i = entry ? entry->facts().versions_size() : 0; i < key->facts().versions_size(); ++i) {
    const KeyVersion version(key, i + 1);
    const std::pair place(key->name(), version.facts().version());
    by_secret_id_.emplace(version.secret_id(), place);
    if (const std::string& id = version.facts().resource_id(); !id.empty()) {
      by_resource_id_.emplace(id, place);
    }
  }
  entry = std::move(key);
}

std::shared_ptr<const StoredKey> KeyTable::Find(std::string_view name) const {
  const auto found = keys_.find(name);
  return found != keys_.end() ? found->second : nullptr;
}

StatusOr<std::shared_ptr<const StoredKey>> KeyTable::Existing(std::string_view name) const {
  if (auto key = Find(name)) return key;
  return Error(Reason::kNotFound, "there is no key {}; `histone key list` shows the keys",
               Quoted(name));
}

StatusOr<KeyVersion> KeyTable::Primary(std::string_view name) const {
  ASSIGN_OR_RETURN(auto key, Existing(name));
  if (const uint32_t primary = key->facts().primary_version(); primary != 0) {
    return KeyVersion(std::move(key), primary);
  }
  return Error(Reason::kWrongKeyState, "key {} has no enabled version; enable one, or rotate it",
               Quoted(name));
}

std::vector<KeyVersion> KeyTable::RegisteredUnder(ByteView resource_id) const {
  return LookUp(by_resource_id_, AsText(resource_id));
}

std::vector<KeyVersion> KeyTable::Holding(std::string_view secret_id) const {
  std::vector<KeyVersion> versions = LookUp(by_secret_id_, secret_id);
  std::erase_if(versions, [](const KeyVersion& version) {
    return version.facts().state() == v1::KEY_STATE_DESTROYED;
  });
  return versions;
}

std::vector<KeyVersion> KeyTable::LookUp(const Index& index, std::string_view value) const {
  std::vector<KeyVersion> versions;
  const auto [first, last] = index.equal_range(value);
  for (auto entry = first; entry != last; ++entry) {
    versions.emplace_back(Find(entry->second.first), entry->second.second);
  }
  return versions;
}

}  // namespace histone::service
