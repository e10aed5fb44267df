#ifndef HISTONE_KEYS_H_
#define HISTONE_KEYS_H_

#include <functional>
#include <span>

#include "histone/client.h"
#include "histone/types.h"

// The keys that the server keeps. Nothing here returns a secret key.
namespace histone::client {

enum class KeyType : uint8_t { kUnknown, kX25519, kEd25519, kSymmetric };
enum class KeyState : uint8_t { kUnknown, kEnabled, kDisabled, kDestroyScheduled, kDestroyed };

// In lower case, such as "x25519" and "destroy_scheduled".
std::string_view NameOf(KeyType type);
std::string_view NameOf(KeyState state);

struct KeyVersion {
  // Counted from 1.
  uint32_t version = 0;
  KeyState state = KeyState::kUnknown;
  // X25519. Empty for a symmetric key.
  Bytes public_key;
  // Only for a key of that type.
  Bytes ed25519_public_key;
  // Whether the secret came from outside, so that other copies may exist.
  bool imported = false;
  Time create_time;
  std::optional<Time> last_use_time;
  std::optional<Time> destroy_time;
  // The Tanker resource under which a symmetric key is found.
  Bytes resource_id;
  // Made for one Tanker v3 or v6 file. Never the primary version.
  bool single_use = false;
  // How many registered files need it. Only from GetKeyWithFileCounts().
  std::optional<uint64_t> file_count;
};

struct Key {
  std::string name;
  KeyType type = KeyType::kUnknown;
  Time create_time;
  // The version that new files are written to. 0 if none is enabled.
  uint32_t primary_version = 0;
  // Oldest first.
  std::vector<KeyVersion> versions;
  std::optional<Duration> rotation_period;
};

struct CreateKeyOptions {
  KeyType type = KeyType::kX25519;
  // How old the newest version may get before the server adds another.
  std::optional<Duration> rotation_period;
};

absl::StatusOr<Key> CreateKey(const Client& client, std::string_view name,
                              const CreateKeyOptions& options = {});

struct ImportKeyOptions {
  // Needed for hex digits, which do not say what they are; otherwise checked.
  std::optional<KeyType> type;
  // Called once if the file is locked. The string is wiped after use.
  std::function<absl::StatusOr<std::string>()> passphrase;
  // See KeyVersion::resource_id.
  Bytes resource_id;
};

// `key_file` is the content of a Crypt4GH, OpenSSH or PKCS#8 secret key file, or 64 hex digits. It
// is unlocked on this machine: the server gets the secret, but never the passphrase.
absl::StatusOr<Key> ImportKey(const Client& client, std::string_view name,
                              std::span<const uint8_t> key_file,
                              const ImportKeyOptions& options = {});

absl::StatusOr<Key> GetKey(const Client& client, std::string_view name);
// Also sets each version's `file_count`, which takes longer the more files there are.
absl::StatusOr<Key> GetKeyWithFileCounts(const Client& client, std::string_view name);

struct ListKeysOptions {
  // Only keys whose name starts with this.
  std::string prefix;
};

// All the keys in the caller's scope, by name.
absl::StatusOr<std::vector<Key>> ListKeys(const Client& client,
                                          const ListKeysOptions& options = {});
// The same in constant memory. It stops at the first error that `take` returns.
absl::Status ListKeys(const Client& client, const ListKeysOptions& options,
                      const std::function<absl::Status(const Key&)>& take);

// The functions below return the key as it is after the change.

// Adds a version, which new files are then written to. Older versions still open their files.
absl::StatusOr<Key> RotateKey(const Client& client, std::string_view name);

// What is not given keeps its value.
struct UpdateKeyOptions {
  // Zero turns automatic rotation off.
  std::optional<Duration> rotation_period;
};

absl::StatusOr<Key> UpdateKey(const Client& client, std::string_view name,
                              const UpdateKeyOptions& options);

// Here and below, `version` may be 0 if the key has a single version.
absl::StatusOr<Key> DisableKeyVersion(const Client& client, std::string_view name,
                                      uint32_t version);
absl::StatusOr<Key> EnableKeyVersion(const Client& client, std::string_view name, uint32_t version);

struct DestroyKeyVersionOptions {
  // By default 30 days, or the server's minimum if that is longer.
  std::optional<Duration> wait;
  // Go on although registered files still need the version, which otherwise fails with reason
  // KEY_IN_USE.
  bool abandon_files = false;
};

// Stops the version from being used, and erases its secret once the wait is over.
absl::StatusOr<Key> DestroyKeyVersion(const Client& client, std::string_view name, uint32_t version,
                                      const DestroyKeyVersionOptions& options = {});
// Cancels a destruction during its wait, leaving the version disabled.
absl::StatusOr<Key> RestoreKeyVersion(const Client& client, std::string_view name,
                                      uint32_t version);

}  // namespace histone::client

#endif  // HISTONE_KEYS_H_
