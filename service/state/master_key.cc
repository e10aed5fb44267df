#include "service/state/master_key.h"

#include <optional>
#include <utility>

#include "base/file.h"
#include "base/text.h"
#include "crypto/chacha20_poly1305.h"
#include "crypto/secret_file.h"
#include "crypto/x25519.h"
#include "formats/text_file.h"
#include "histone/store/v1/store.pb.h"
#include "service/log.h"

namespace histone::service {
namespace {

using crypto::Secret;

Secret WrappingKey(const Secret& secret, ByteView store_id) {
  return crypto::DeriveKey(secret, "store key", store_id);
}

StatusOr<MasterKey> ReadKeyFile(const std::filesystem::path& path) {
  ASSIGN_OR_RETURN(const Secret content, crypto::ReadSecretFile(path));
  StatusOr<MasterKey> key = MasterKey::FromFile(content.Expose());
  RETURN_IF_ERROR(InContext(key.status(), Quoted(path.native())));
  return key;
}

}  // namespace

StatusOr<MasterKey> MasterKey::FromFile(ByteView content) {
  ASSIGN_OR_RETURN(Secret key, formats::ParseMasterKeyFile(content));
  return MasterKey{std::move(key)};
}

StatusOr<Bytes> MasterKey::Wrap(const StoreKeys& keys) const {
  store::v1::WrappedKey wrapped;
  wrapped.mutable_file();
  wrapped.set_box(ToString(crypto::SealSecret(WrappingKey(secret, keys.store_id), {}, keys.root)));
  return ToBytes(AsBytes(wrapped.SerializeAsString()));
}

StatusOr<StoreKeys> MasterKeySources::Unwrap(ByteView store_id, ByteView wrapped_bytes) const {
  store::v1::WrappedKey wrapped;
  if (!wrapped.ParseFromString(ToString(wrapped_bytes))) {
    return Error(Reason::kStoreDamaged, "the store's wrapped key is damaged; restore a backup");
  }
  std::string tried;
  for (const std::filesystem::path& path : key_files) {
    const StatusOr<MasterKey> key = ReadKeyFile(path);
    if (!key.ok()) {
      tried += fmt::format("{}; ", MessageOf(key.status()));
    } else if (std::optional<Secret> root = crypto::OpenSecret(WrappingKey(key->secret, store_id),
                                                               {}, AsBytes(wrapped.box()))) {
      return StoreKeys(ToBytes(store_id), *std::move(root));
    } else {
      tried += fmt::format("{} holds a different key; ", Quoted(path.native()));
    }
  }
  return Error(Reason::kWrongMasterKey,
               "the store exists, but its master key is wrong or missing: {}give its own master "
               "key with --master-key-file. Nothing was changed",
               tried);
}

StatusOr<MasterKey> MasterKeySources::ForNewStore() const {
  const std::filesystem::path& path = key_files.front();
  if (std::error_code ignored; std::filesystem::exists(path, ignored)) return ReadKeyFile(path);
  MasterKey key{Secret::Random(crypto::kKeySize)};
  RETURN_IF_ERROR(CreatePrivateDirectories(path.parent_path()));
  RETURN_IF_ERROR(CreatePrivateFile(path, formats::FormatMasterKeyFile(key.secret).Expose()));
  Log(LogLevel::kWarning,
      "created a master key. Back it up now, apart from the data directory: without it, every key "
      "in the store is lost",
      {{"file", path.native()}});
  return key;
}

}  // namespace histone::service
