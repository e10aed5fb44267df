#ifndef HISTONE_SERVICE_STATE_MASTER_KEY_H_
#define HISTONE_SERVICE_STATE_MASTER_KEY_H_

#include <filesystem>
#include <string_view>
#include <vector>

#include "base/error.h"
#include "service/state/store_keys.h"

namespace histone::service {

// The secret that an operator holds. It wraps the store key and does nothing else.
struct MasterKey {
  crypto::Secret secret;

  static StatusOr<MasterKey> FromFile(ByteView content);

  // A serialized store.v1.WrappedKey, checked to open again.
  StatusOr<Bytes> Wrap(const StoreKeys& keys) const;
};

// Where the server's settings say that the master key is. Several may be named, so that a server
// starts both before and after a rotation.
struct MasterKeySources {
  std::vector<std::filesystem::path> key_files;

  // With whichever source opens `wrapped`; kWrongMasterKey, naming those tried, if none does.
  StatusOr<StoreKeys> Unwrap(ByteView store_id, ByteView wrapped) const;

  // The first source. If that is a file which does not exist, it is created.
  StatusOr<MasterKey> ForNewStore() const;
};

}  // namespace histone::service

#endif  // HISTONE_SERVICE_STATE_MASTER_KEY_H_
