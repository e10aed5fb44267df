#ifndef HISTONE_SERVICE_OPERATIONS_KEYS_H_
#define HISTONE_SERVICE_OPERATIONS_KEYS_H_

#include <memory>
#include <string_view>

#include "service/rpc/context.h"

// Making and looking up keys. Each operation authorizes its caller.
namespace histone::service {

StatusOr<v1::Key> CreateKey(const Context& context, const v1::CreateKeyRequest& request);
// Wipes the secrets in `request`.
StatusOr<v1::Key> ImportKey(const Context& context, v1::ImportKeyRequest& request);
StatusOr<v1::Key> GetKey(const Context& context, const v1::GetKeyRequest& request);
StatusOr<v1::ListKeysResponse> ListKeys(const Context& context, const v1::ListKeysRequest& request);

// Imports a key as an administrator. Changes nothing if the key is there, and fails if another has
// its name. `passphrase_file` may be empty.
Status ImportAtStartup(ServerState& state, const Limits& limits, const std::string& name,
                       const std::string& key_file, const std::string& passphrase_file);

// Keeps the key of one Tanker v3 or v6 file as a version of the symmetric key `name`.
StatusOr<v1::KeyVersionRef> AddSingleUseVersion(const Context& context, const std::string& name,
                                                const crypto::Secret& secret, ByteView resource_id);

// The rest are parts for other operations, and authorize nobody.

// Refuses a key that has all the single-use versions that it may have.
Status CheckRoomForSingleUseVersion(const Catalog& catalog, std::string_view name);

// Adds `secret` as the newest version, enabled.
v1::KeyVersion& AddEnabledVersion(const Context& context, const formats::SecretKey& secret,
                                  store::v1::KeyRecord& record);

// Zero means never.
Status SetRotationPeriod(const google::protobuf::Duration& period, v1::Key& key);

// Adds `record` to `change`, with its primary version brought up to date.
void PutKey(store::v1::KeyRecord record, Change& change);

// The key as the API shows it, with the times of last use.
StatusOr<v1::Key> DescribeKey(ServerState& state, std::string_view name);

}  // namespace histone::service

#endif  // HISTONE_SERVICE_OPERATIONS_KEYS_H_
