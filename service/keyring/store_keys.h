#ifndef HISTONE_SERVICE_KEYRING_STORE_KEYS_H_
#define HISTONE_SERVICE_KEYRING_STORE_KEYS_H_

#include <string>
#include <utility>

#include "crypto/hash.h"
#include "crypto/secret.h"

namespace histone::service {

// The store key, which the master key wraps, and one key for each of its uses. Each is bound to
// the store's id. The purposes are part of the stored format.
struct StoreKeys {
  StoreKeys(Bytes id, crypto::Secret store_key)
      : store_id(std::move(id)), root(std::move(store_key)) {}

  // See FileInfo.fingerprints in the API.
  std::string Fingerprint(const crypto::Secret& data_key, ByteView nonce = {}) const {
    constexpr size_t kSize = 16;
    const crypto::Mac mac = nonce.empty()
                                ? crypto::Authenticate(fingerprints, {data_key.Expose()})
                                : crypto::Authenticate(fingerprints, {data_key.Expose(), nonce});
    return ToString(ByteView(mac).first(kSize));
  }

  Bytes store_id;
  crypto::Secret root;
  crypto::Secret secrets = crypto::DeriveKey(root, "key secrets", store_id);
  crypto::Secret records = crypto::DeriveKey(root, "records", store_id);
  crypto::Secret record_set = crypto::DeriveKey(root, "record set", store_id);
  crypto::Secret deleted_records = crypto::DeriveKey(root, "deleted records", store_id);
  crypto::Secret audit = crypto::DeriveKey(root, "audit chain", store_id);
  crypto::Secret audit_breaks = crypto::DeriveKey(root, "audit breaks", store_id);
  crypto::Secret audit_index = crypto::DeriveKey(root, "audit index", store_id);
  crypto::Secret fingerprints = crypto::DeriveKey(root, "fingerprints", store_id);
  crypto::Secret files = crypto::DeriveKey(root, "files", store_id);
  crypto::Secret file_contents = crypto::DeriveKey(root, "file contents", store_id);
  crypto::Secret copy_sums = crypto::DeriveKey(root, "copy sums", store_id);
  crypto::Secret page_tokens = crypto::DeriveKey(root, "page tokens", store_id);
  crypto::Secret read_tickets = crypto::DeriveKey(root, "read tickets", store_id);
  crypto::Secret links = crypto::DeriveKey(root, "links", store_id);
  crypto::Secret writers = crypto::DeriveKey(root, "writer keys", store_id);
  crypto::Secret backups = crypto::DeriveKey(root, "backups", store_id);
};

}  // namespace histone::service

#endif  // HISTONE_SERVICE_KEYRING_STORE_KEYS_H_
