#ifndef HISTONE_SERVICE_KEYRING_KEY_TABLE_H_
#define HISTONE_SERVICE_KEYRING_KEY_TABLE_H_

#include <map>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "service/keyring/stored_key.h"

namespace histone::service {

// The stored keys, indexed for what each call asks. Not thread-safe.
class KeyTable {
 public:
  using ByName = std::map<std::string, std::shared_ptr<const StoredKey>, std::less<>>;

  // Replaces the key of the same name, whose versions it must all have.
  void Put(std::shared_ptr<const StoredKey> key);

  const ByName& by_name() const { return keys_; }
  // Null if there is none.
  std::shared_ptr<const StoredKey> Find(std::string_view name) const;
  StatusOr<std::shared_ptr<const StoredKey>> Existing(std::string_view name) const;
  // The version that new files are written to.
  StatusOr<KeyVersion> Primary(std::string_view name) const;

  // The symmetric key versions with this resource ID, in any state.
  std::vector<KeyVersion> RegisteredUnder(ByteView resource_id) const;

  // The versions, of any key, that hold the secret with this KeyVersion::secret_id(). A destroyed
  // version holds none.
  std::vector<KeyVersion> Holding(std::string_view secret_id) const;

 private:
  using Index = std::multimap<std::string, std::pair<std::string, uint32_t>, std::less<>>;

  std::vector<KeyVersion> LookUp(const Index& index, std::string_view value) const;

  ByName keys_;
  Index by_resource_id_;
  Index by_secret_id_;
};

}  // namespace histone::service

#endif  // HISTONE_SERVICE_KEYRING_KEY_TABLE_H_
