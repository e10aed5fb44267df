#ifndef HISTONE_SERVICE_KEYRING_MASTER_KEY_H_
#define HISTONE_SERVICE_KEYRING_MASTER_KEY_H_

#include <filesystem>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "base/error.h"
#include "crypto/pkcs11.h"
#include "service/keyring/store_keys.h"
#include "service/keyring/transit.h"

namespace histone::store::v1 {
class WrappedKey;
}  // namespace histone::store::v1

namespace histone::service {

// The secret that an operator holds. It wraps the store key and does nothing else.
class MasterKey {
 public:
  enum class Kind : uint8_t { kFile, kPassphrase, kPkcs11, kTransit };

  // Each reads its secret as it would the content of a file, so that whatever a rotation accepts
  // can be put in one.
  static StatusOr<MasterKey> FromFile(ByteView content);
  static StatusOr<MasterKey> FromPassphrase(ByteView content);
  static StatusOr<MasterKey> InToken(crypto::TokenKey key, ByteView pin);
  // `server` must outlive it.
  static MasterKey InTransit(const TransitServer& server, std::string key);

  Kind kind() const { return kind_; }

  // A serialized store.v1.WrappedKey, checked to open again. Refuses a short passphrase, and
  // generates a token's key if it is absent.
  StatusOr<Bytes> Wrap(const StoreKeys& keys) const;

  // The store key, or nothing if another key wrapped it. `wrapped` is of this key's kind.
  StatusOr<std::optional<crypto::Secret>> Open(ByteView store_id,
                                               const store::v1::WrappedKey& wrapped) const;

  // Whether it is a key in a token that Wrap() has generated.
  StatusOr<bool> WasGeneratedInToken() const {
    return kind_ == Kind::kPkcs11 ? crypto::WasGeneratedInToken(token_, secret_) : false;
  }

  bool operator==(const MasterKey&) const = default;

 private:
  MasterKey(Kind kind, crypto::Secret secret, crypto::TokenKey token = {})
      : kind_(kind), secret_(std::move(secret)), token_(std::move(token)) {}

  StatusOr<crypto::Secret> WrappingKey(ByteView store_id,
                                       const store::v1::WrappedKey& wrapped) const;

  Kind kind_;
  // The key, the passphrase or the PIN.
  crypto::Secret secret_;
  crypto::TokenKey token_;
  const TransitServer* transit_ = nullptr;
  std::string transit_key_;
};

// `file`, `passphrase`, `pkcs11` or `transit`.
std::string_view NameOf(MasterKey::Kind kind);

// When a server that finds no store makes one. kIfFirst: unless a master key shows signs of one.
enum class NewStore : uint8_t { kNever, kIfFirst, kAlways };

// Where the server's settings say that the master key is. Several may be named, so that a server
// starts both before and after a rotation.
struct MasterKeySources {
  std::vector<std::filesystem::path> key_files;
  std::vector<std::filesystem::path> passphrase_files;

  std::filesystem::path pkcs11_module;
  std::vector<std::string> token_labels;
  // One for each token.
  std::vector<std::filesystem::path> pin_files;
  std::vector<std::string> key_labels;

  TransitServer transit;
  std::vector<std::string> transit_keys;

  // Where keys are marked as used. May be empty.
  std::filesystem::path state_directory;
  NewStore new_store = NewStore::kIfFirst;

  // Whether a key file is the only kind that is named, if any is.
  bool HasOnlyFiles() const {
    return transit_keys.empty() && token_labels.empty() && passphrase_files.empty();
  }

  // With whichever source opens `wrapped`; otherwise kWrongMasterKey, naming the kind needed and
  // the sources tried. A PIN goes only to the token that it is configured for, and only once; its
  // refusal is kWrongPassphrase. A device or server that cannot answer is kMasterKeyUnavailable.
  StatusOr<StoreKeys> Unwrap(ByteView store_id, ByteView wrapped) const;

  // The first that is named of: Transit keys, tokens, passphrases, key files. A key file is created
  // if it does not exist. Fails with kStoreDamaged unless `new_store` allows a store.
  StatusOr<MasterKey> ForNewStore() const;

  // Marks them all as having had a store. Returns whether any mark could be left.
  bool NoteUsed() const;

  // Whether one of them is `key` at this moment. Touches no token or server, and reads no pipe.
  bool Include(const MasterKey& key) const;
};

}  // namespace histone::service

#endif  // HISTONE_SERVICE_KEYRING_MASTER_KEY_H_
