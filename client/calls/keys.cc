#include "histone/keys.h"

#include "client/calls/messages.h"
#include "client/calls/pages.h"
#include "client/transport/transport.h"
#include "formats/keyfile/keyfile.h"
#include "histone/v1/keys.pb.h"

namespace histone::client {
namespace {

struct TypeForms {
  KeyType plain;
  v1::KeyType message;
  formats::KeyType parsed;
};

constexpr std::array<TypeForms, 3> kTypes = {{
    {KeyType::kX25519, v1::KEY_TYPE_X25519, formats::KeyType::kX25519},
    {KeyType::kEd25519, v1::KEY_TYPE_ED25519, formats::KeyType::kEd25519},
    {KeyType::kSymmetric, v1::KEY_TYPE_SYMMETRIC, formats::KeyType::kSymmetric},
}};

template <typename Form>
StatusOr<TypeForms> FindType(Form TypeForms::* form, Form type) {
  const auto* found = std::ranges::find(kTypes, type, form);
  if (found != kTypes.end()) return *found;
  return Error(Reason::kInvalidArgument, "the key type must be x25519, ed25519 or symmetric");
}

// By the numbers that KeyState shares with its message.
constexpr std::array kKeyStateNames = {"unknown", "enabled", "disabled", "destroy_scheduled",
                                       "destroyed"};
static_assert(static_cast<int>(KeyState::kDestroyed) == v1::KEY_STATE_DESTROYED);

KeyVersion VersionFromProto(const v1::KeyVersion& version) {
  KeyVersion plain{.version = version.version(),
                   .state = KnownOrZero(version.state(), KeyState::kDestroyed),
                   .public_key = FromProto(version.public_key()),
                   .ed25519_public_key = FromProto(version.ed25519_public_key()),
                   .imported = version.imported(),
                   .create_time = proto::FromProto(version.create_time()),
                   .resource_id = FromProto(version.resource_id()),
                   .single_use = version.single_use()};
  if (version.has_last_use_time()) plain.last_use_time = proto::FromProto(version.last_use_time());
  if (version.has_destroy_time()) plain.destroy_time = proto::FromProto(version.destroy_time());
  if (version.has_file_count()) plain.file_count = version.file_count();
  return plain;
}

template <typename Response>
StatusOr<Key> CallForKey(const Client& client, std::string_view method, const Message& request) {
  ASSIGN_OR_RETURN(const Response response, Call<Response>(Operation(client), method, request));
  return FromProto(response.key());
}

template <typename Request>
Request VersionRequest(std::string_view name, uint32_t version) {
  Request request;
  request.set_name(std::string(name));
  request.set_version(version);
  return request;
}

StatusOr<formats::SecretKey> Unlock(ByteView key_file, const UnlockOptions& options) {
  std::optional<formats::KeyType> type;
  if (options.type) {
    ASSIGN_OR_RETURN(const TypeForms forms, FindType(&TypeForms::plain, *options.type));
    type = forms.parsed;
  }
  return formats::ParseSecretKey(key_file, type, [&]() -> StatusOr<crypto::Secret> {
    if (!options.passphrase) {
      return Error(Reason::kPassphraseNeeded, "the key file is locked; give its passphrase");
    }
    StatusOr<std::string> passphrase = options.passphrase();
    RETURN_IF_ERROR(passphrase.status());
    return crypto::Secret::Consume(*passphrase);
  });
}

}  // namespace

StatusOr<SecretKey> SecretKey::Parse(ByteView content, const UnlockOptions& options) {
  ASSIGN_OR_RETURN(formats::SecretKey key, Unlock(content, options));
  return SecretKey(std::make_shared<State>(State{std::move(key)}));
}

std::string_view NameOf(KeyType type) {
  const StatusOr<TypeForms> forms = FindType(&TypeForms::plain, type);
  return forms.ok() ? formats::NameOf(forms->parsed) : "unknown";
}

std::string_view NameOf(KeyState state) {
  return kKeyStateNames.at(static_cast<size_t>(KnownOrZero(state, KeyState::kDestroyed)));
}

Key FromProto(const v1::Key& key) {
  const StatusOr<TypeForms> type = FindType(&TypeForms::message, key.type());
  Key plain{.name = key.name(),
            .type = type.ok() ? type->plain : KeyType::kUnknown,
            .create_time = proto::FromProto(key.create_time()),
            .primary_version = key.primary_version()};
  for (const auto& version : key.versions()) plain.versions.push_back(VersionFromProto(version));
  if (key.has_rotation_period()) plain.rotation_period = proto::FromProto(key.rotation_period());
  return plain;
}

StatusOr<Key> CreateKey(const Client& client, std::string_view name,
                        const CreateKeyOptions& options) {
  ASSIGN_OR_RETURN(const TypeForms type, FindType(&TypeForms::plain, options.type));
  v1::CreateKeyRequest request;
  request.set_name(std::string(name));
  request.set_type(type.message);
  if (options.rotation_period) {
    *request.mutable_rotation_period() = proto::ToProto(*options.rotation_period);
  }
  return CallForKey<v1::CreateKeyResponse>(client, "KeyService/CreateKey", request);
}

StatusOr<Key> ImportKey(const Client& client, std::string_view name, ByteView key_file,
                        const ImportKeyOptions& options) {
  ASSIGN_OR_RETURN(const formats::SecretKey secret,
                   Unlock(key_file, {options.type, options.passphrase}));
  ASSIGN_OR_RETURN(const TypeForms type, FindType(&TypeForms::parsed, secret.type()));
  v1::ImportKeyRequest request;
  request.set_name(std::string(name));
  request.set_type(type.message);
  request.set_resource_id(ToString(options.resource_id));
  request.mutable_secret()->assign(AsText(secret.secret().Expose()));
  StatusOr<Key> key = CallForKey<v1::ImportKeyResponse>(client, "KeyService/ImportKey", request);
  crypto::Wipe(*request.mutable_secret());
  return key;
}

StatusOr<Key> GetKey(const Client& client, std::string_view name) {
  v1::GetKeyRequest request;
  request.set_name(std::string(name));
  return CallForKey<v1::GetKeyResponse>(client, "KeyService/GetKey", request);
}

StatusOr<Key> GetKeyWithFileCounts(const Client& client, std::string_view name) {
  v1::GetKeyRequest request;
  request.set_name(std::string(name));
  request.set_count_files(true);
  return CallForKey<v1::GetKeyResponse>(client, "KeyService/GetKey", request);
}

Status ListKeys(const Client& client, const ListKeysOptions& options,
                const std::function<Status(const Key&)>& take) {
  v1::ListKeysRequest request;
  request.set_prefix(options.prefix);
  return ListEach(Operation(client), "KeyService/ListKeys", request, &v1::ListKeysResponse::keys,
                  take);
}

StatusOr<std::vector<Key>> ListKeys(const Client& client, const ListKeysOptions& options) {
  return Collect<Key>([&](const auto& take) { return ListKeys(client, options, take); });
}

StatusOr<Key> RotateKey(const Client& client, std::string_view name) {
  v1::RotateKeyRequest request;
  request.set_name(std::string(name));
  return CallForKey<v1::RotateKeyResponse>(client, "KeyService/RotateKey", request);
}

StatusOr<Key> UpdateKey(const Client& client, std::string_view name,
                        const UpdateKeyOptions& options) {
  v1::UpdateKeyRequest request;
  request.set_name(std::string(name));
  if (options.rotation_period) {
    *request.mutable_rotation_period() = proto::ToProto(*options.rotation_period);
  }
  return CallForKey<v1::UpdateKeyResponse>(client, "KeyService/UpdateKey", request);
}

StatusOr<Key> DisableKeyVersion(const Client& client, std::string_view name, uint32_t version) {
  return CallForKey<v1::DisableKeyVersionResponse>(
      client, "KeyService/DisableKeyVersion",
      VersionRequest<v1::DisableKeyVersionRequest>(name, version));
}

StatusOr<Key> EnableKeyVersion(const Client& client, std::string_view name, uint32_t version) {
  return CallForKey<v1::EnableKeyVersionResponse>(
      client, "KeyService/EnableKeyVersion",
      VersionRequest<v1::EnableKeyVersionRequest>(name, version));
}

StatusOr<Key> DestroyKeyVersion(const Client& client, std::string_view name, uint32_t version,
                                const DestroyKeyVersionOptions& options) {
  auto request = VersionRequest<v1::DestroyKeyVersionRequest>(name, version);
  if (options.wait) *request.mutable_wait() = proto::ToProto(*options.wait);
  request.set_abandon_files(options.abandon_files);
  return CallForKey<v1::DestroyKeyVersionResponse>(client, "KeyService/DestroyKeyVersion", request);
}

StatusOr<Key> RestoreKeyVersion(const Client& client, std::string_view name, uint32_t version) {
  return CallForKey<v1::RestoreKeyVersionResponse>(
      client, "KeyService/RestoreKeyVersion",
      VersionRequest<v1::RestoreKeyVersionRequest>(name, version));
}

}  // namespace histone::client
