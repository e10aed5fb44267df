#include "service/operations/keys.h"

#include <algorithm>
#include <mutex>
#include <utility>

#include "base/text.h"
#include "crypto/random.h"
#include "crypto/secret_file.h"
#include "formats/keyfile/keyfile.h"
#include "formats/text_file.h"
#include "proto/convert.h"
#include "service/operations/key_life.h"
#include "service/operations/paging.h"
#include "service/operations/waiting.h"

namespace histone::service {
namespace {

using crypto::Secret;
using formats::SecretKey;
using store::v1::KeyRecord;

constexpr size_t kResourceIdSize = 16;
// A key's versions are one record, which each change rewrites and each listing carries.
constexpr ptrdiff_t kMostSingleUseVersions = 1000;

KeyRecord NewRecord(const std::string& name, formats::KeyType type) {
  KeyRecord record;
  record.mutable_key()->set_name(name);
  record.mutable_key()->set_type(ToProto(type));
  *record.mutable_key()->mutable_create_time() = proto::ToProto(Now());
  return record;
}

Status NameTaken(std::string_view name) {
  return Error(Reason::kAlreadyExists, "a different key is already named {}; choose another name",
               Quoted(name));
}

StatusOr<SecretKey> ReadSecret(v1::ImportKeyRequest& request, const Limits& limits) {
  const bool is_file = request.has_key_file();
  const Secret source =
      Secret::Consume(is_file ? *request.mutable_key_file() : *request.mutable_secret());
  const Secret passphrase = Secret::Consume(*request.mutable_passphrase());
  std::optional<formats::KeyType> type;
  if (request.type() != v1::KEY_TYPE_UNSPECIFIED) {
    ASSIGN_OR_RETURN(type, FromProto(request.type()));
  }
  if (is_file) {
    // A KDF may take hundreds of MiB that no limit counts, so only one runs at a time.
    static std::mutex one_kdf;
    std::unique_lock turn(one_kdf, std::defer_lock);
    formats::PassphraseSource unlock;
    if (!passphrase.empty() || request.passphrase_is_empty()) {
      unlock = [&]() -> StatusOr<Secret> {
        turn.lock();
        return passphrase;
      };
    }
    return formats::ParseSecretKey(source.Expose(), type, unlock, limits.files);
  }
  if (source.size() != crypto::kKeySize || !type) {
    return Error(Reason::kInvalidArgument, "give a key file, or 32 secret bytes and their type");
  }
  return SecretKey(*type, source);
}

// Whether `key` began as an import of `secret`.
StatusOr<bool> IsSameImport(const std::shared_ptr<const StoredKey>& key, const SecretKey& secret,
                            std::string_view resource_id) {
  const KeyVersion first(key, 1);
  if (key->facts().type() != ToProto(secret.type()) ||
      (!resource_id.empty() && first.facts().resource_id() != resource_id)) {
    return false;
  }
  if (secret.type() != formats::KeyType::kSymmetric) {
    return first.facts().public_key() == AsText(secret.recipient().x25519);
  }
  if (first.facts().state() == v1::KEY_STATE_DESTROYED) return false;
  ASSIGN_OR_RETURN(const auto stored, first.Unseal());
  return stored->secret() == secret.secret();
}

// Adds the times of last use, and shows the ends of waits. `keys` is sorted by name.
Status ShowTimes(ServerState& state, google::protobuf::RepeatedPtrField<v1::Key>& keys) {
  StoreClock::Get().Read(state.ledger.Read()->clock());
  for (v1::Key& key : keys) {
    for (v1::KeyVersion& version : *key.mutable_versions()) {
      if (version.state() == v1::KEY_STATE_DESTROY_SCHEDULED) {
        ShowEndOfWait(*version.mutable_destroy_time());
      }
    }
  }
  if (keys.empty()) return OkStatus();
  return state.store->Read([&](storage::Transaction& transaction) {
    return transaction.ForEachKeyUse(
        keys.begin()->name(), keys.rbegin()->name(), [&](const storage::KeyUseRow& use) {
          const auto key = std::partition_point(
              keys.begin(), keys.end(), [&](const v1::Key& each) { return each.name() < use.key; });
          if (key != keys.end() && key->name() == use.key && use.version >= 1 &&
              use.version <= key->versions_size()) {
            *key->mutable_versions(static_cast<int>(use.version) - 1)->mutable_last_use_time() =
                proto::ToProto(use.time);
          }
          return OkStatus();
        });
  });
}

Status AddFileCounts(ServerState& state, v1::Key& key) {
  for (v1::KeyVersion& version : *key.mutable_versions()) version.set_file_count(0);
  return state.store->ReadLoosely([&](storage::Transaction& transaction) {
    return transaction.files().CountUnderKey(key.name(), [&](const storage::FileCount& each) {
      if (each.key_version >= 1 && each.key_version <= key.versions_size()) {
        key.mutable_versions(static_cast<int>(each.key_version) - 1)->set_file_count(each.count);
      }
      return OkStatus();
    });
  });
}

}  // namespace

StatusOr<v1::Key> CreateKey(const Context& context, const v1::CreateKeyRequest& request) {
  RETURN_IF_ERROR(context.Authorize(request.name(), may::kManageKeys));
  ASSIGN_OR_RETURN(const formats::KeyType type, FromProto(request.type()));
  KeyRecord record = NewRecord(request.name(), type);
  RETURN_IF_ERROR(SetRotationPeriod(request.rotation_period(), *record.mutable_key()));
  AddEnabledVersion(context, SecretKey::Generate(type), record);
  RETURN_IF_ERROR(context.Commit([&](Change& change) {
    if (change.catalog.keys().Find(request.name()) != nullptr) return NameTaken(request.name());
    RETURN_IF_ERROR(TrackRotationPeriod({}, record.key(), change));
    PutKey(std::move(record), change);
    return OkStatus();
  }));
  return DescribeKey(context.state, request.name());
}

// An import never adds a version to an existing key: files meant for that key would from then on
// go to a secret that the importer knows.
StatusOr<v1::Key> ImportKey(const Context& context, v1::ImportKeyRequest& request) {
  RETURN_IF_ERROR(context.Authorize(request.name(), may::kManageKeys));
  ASSIGN_OR_RETURN(const SecretKey secret, ReadSecret(request, context.limits));
  KeyRecord record = NewRecord(request.name(), secret.type());
  v1::KeyVersion& version = AddEnabledVersion(context, secret, record);
  version.set_imported(true);
  if (!request.resource_id().empty()) {
    if (version.resource_id().size() != request.resource_id().size()) {
      return Error(Reason::kInvalidArgument,
                   "a resource ID has {} bytes, and is for a symmetric key", kResourceIdSize);
    }
    version.set_resource_id(request.resource_id());
  }
  record.mutable_secrets(0)->set_known_to_importer(!context.rights.OnEveryKey(may::kAdminister));
  RETURN_IF_ERROR(context.Commit([&](Change& change) -> Status {
    if (const auto existing = change.catalog.keys().Find(request.name())) {
      ASSIGN_OR_RETURN(const bool same, IsSameImport(existing, secret, request.resource_id()));
      if (!same) return NameTaken(request.name());
      context.audit.event.set_detail("already imported");
    } else {
      PutKey(std::move(record), change);
    }
    return OkStatus();
  }));
  return DescribeKey(context.state, request.name());
}

Status ImportAtStartup(ServerState& state, const Limits& limits, const std::string& name,
                       const std::string& key_file, const std::string& passphrase_file) {
  ASSIGN_OR_RETURN(const crypto::Secret file,
                   crypto::ReadSecretFile(key_file, limits.files.max_key_file_size));
  crypto::Secret passphrase;
  if (!passphrase_file.empty()) {
    ASSIGN_OR_RETURN(const crypto::Secret text, crypto::ReadSecretFile(passphrase_file));
    ASSIGN_OR_RETURN(passphrase, formats::ParseKeyPassphraseFile(text.Expose()));
  }
  v1::ImportKeyRequest request;
  request.set_name(name);
  request.set_key_file(file.Expose().data(), file.size());
  request.set_passphrase(passphrase.Expose().data(), passphrase.size());
  request.set_passphrase_is_empty(!passphrase_file.empty() && passphrase.empty());
  const Rights rights = Rights::OfServer();
  AuditEntry audit = AuditEntry::ByServer("ImportKey");
  return ImportKey({state, limits, rights, audit}, request).status();
}

StatusOr<v1::Key> GetKey(const Context& context, const v1::GetKeyRequest& request) {
  RETURN_IF_ERROR(context.Authorize(request.name(), may::kSeeKeys));
  ASSIGN_OR_RETURN(v1::Key key, DescribeKey(context.state, request.name()));
  if (request.count_files()) RETURN_IF_ERROR(AddFileCounts(context.state, key));
  return key;
}

StatusOr<v1::ListKeysResponse> ListKeys(const Context& context,
                                        const v1::ListKeysRequest& request) {
  v1::ListKeysResponse response;
  ASSIGN_OR_RETURN(
      *response.mutable_next_page_token(),
      FillPage(request, context.state.ledger.Read()->keys().by_name(), [&](const auto& key) {
        const bool listed = key->name().starts_with(request.prefix()) &&
                            context.rights.On(key->name(), may::kSeeKeys);
        if (listed) *response.add_keys() = key->facts();
        return listed;
      }));
  RETURN_IF_ERROR(ShowTimes(context.state, *response.mutable_keys()));
  return response;
}

Status CheckRoomForSingleUseVersion(const Catalog& catalog, std::string_view name) {
  ASSIGN_OR_RETURN(const auto key, catalog.keys().Existing(name));
  const auto count = std::ranges::count_if(key->facts().versions(), &v1::KeyVersion::single_use);
  if (count < kMostSingleUseVersions) return OkStatus();
  return Error(Reason::kLimitExceeded,
               "key {} holds the keys of {} tanker-v3 and v6 files, which is the limit; write to "
               "another key, or use --format tanker",
               Quoted(name), kMostSingleUseVersions);
}

v1::KeyVersion& AddEnabledVersion(const Context& context, const SecretKey& secret,
                                  KeyRecord& record) {
  v1::KeyVersion& version = AddVersion(context.state.keys, secret, record);
  version.set_state(v1::KEY_STATE_ENABLED);
  *version.mutable_create_time() = proto::ToProto(Now());
  if (secret.type() == formats::KeyType::kSymmetric) {
    version.set_resource_id(ToString(crypto::RandomArray<kResourceIdSize>()));
  }
  context.audit.event.set_key_version(version.version());
  return version;
}

StatusOr<v1::KeyVersionRef> AddSingleUseVersion(const Context& context, const std::string& name,
                                                const Secret& secret, ByteView resource_id) {
  AuditEntry entry = AuditEntry::Within(context.audit, "AddSingleUseKeyVersion");
  const Context own = context.For(entry);
  RETURN_IF_ERROR(own.Authorize(name, may::kWriteTo));
  RETURN_IF_ERROR(own.Commit([&](Change& change) -> Status {
    RETURN_IF_ERROR(CheckRoomForSingleUseVersion(change.catalog, name));
    ASSIGN_OR_RETURN(const auto key, change.catalog.keys().Existing(name));
    KeyRecord record = key->record();
    v1::KeyVersion& version =
        AddEnabledVersion(own, {formats::KeyType::kSymmetric, secret}, record);
    version.set_resource_id(ToString(resource_id));
    version.set_single_use(true);
    PutKey(std::move(record), change);
    return OkStatus();
  }));
  v1::KeyVersionRef added;
  added.set_name(name);
  added.set_version(entry.event.key_version());
  return added;
}

Status SetRotationPeriod(const google::protobuf::Duration& period, v1::Key& key) {
  const Duration length = proto::FromProto(period);
  if (length == Duration::zero()) {
    key.clear_rotation_period();
  } else if (length >= std::chrono::seconds(1)) {
    *key.mutable_rotation_period() = proto::ToProto(length);
  } else {
    return Error(Reason::kInvalidArgument, "a rotation period is at least 1s, or 0 for never");
  }
  return OkStatus();
}

void PutKey(KeyRecord record, Change& change) {
  v1::Key& key = *record.mutable_key();
  key.clear_primary_version();
  for (const v1::KeyVersion& version : key.versions()) {
    if (version.state() == v1::KEY_STATE_ENABLED && !version.single_use()) {
      key.set_primary_version(version.version());
    }
  }
  *change.records.emplace_back().mutable_key() = std::move(record);
}

StatusOr<v1::Key> DescribeKey(ServerState& state, std::string_view name) {
  ASSIGN_OR_RETURN(const auto key, state.ledger.Read()->keys().Existing(name));
  google::protobuf::RepeatedPtrField<v1::Key> described;
  *described.Add() = key->facts();
  RETURN_IF_ERROR(ShowTimes(state, described));
  return std::move(described[0]);
}

}  // namespace histone::service
