#include <fcntl.h>

#include <algorithm>
#include <functional>

#include "base/file.h"
#include "base/text.h"
#include "crypto/secret_file.h"
#include "crypto/x25519.h"
#include "formats/text_file.h"
#include "histone/store/v1/store.pb.h"
#include "service/keyring/master_key.h"
#include "service/telemetry/log.h"

namespace histone::service {
namespace {

namespace fs = std::filesystem;
using crypto::Secret;
using store::v1::WrappedKey;

// One place where a master key may be.
struct Source {
  StatusOr<MasterKey> Read() const {
    if (kind == WrappedKey::kTransit) return parse({});
    ASSIGN_OR_RETURN(const Secret content, crypto::ReadSecretFile(file));
    StatusOr<MasterKey> key = parse(content.Expose());
    RETURN_IF_ERROR(InContext(key.status(), Quoted(file.native())));
    return key;
  }

  StatusOr<Secret> Open(ByteView store_id, const WrappedKey& wrapped) const {
    ASSIGN_OR_RETURN(const MasterKey key, Read());
    ASSIGN_OR_RETURN(std::optional<Secret> root, key.Open(store_id, wrapped));
    if (root) return *std::move(root);
    return Error(Reason::kWrongMasterKey, "{} holds a different one",
                 token ? "the token" : Quoted(file.native()));
  }

  WrappedKey::MasterKeyCase kind;
  fs::path file;
  std::function<StatusOr<MasterKey>(ByteView)> parse;
  std::optional<crypto::TokenKey> token;
  std::string transit_key;
};

// In the order of preference for a new store.
std::vector<Source> Each(const MasterKeySources& settings) {
  std::vector<Source> sources;
  for (const std::string& name : settings.transit_keys) {
    const auto make = [&](ByteView /*no file*/) {
      return MasterKey::InTransit(settings.transit, name);
    };
    sources.push_back({.kind = WrappedKey::kTransit, .parse = make, .transit_key = name});
  }
  for (size_t i = 0; i < settings.token_labels.size(); ++i) {
    for (const std::string& label : settings.key_labels) {
      const crypto::TokenKey token{settings.pkcs11_module, settings.token_labels[i], label};
      sources.push_back({WrappedKey::kPkcs11, settings.pin_files.at(i),
                         std::bind_front(MasterKey::InToken, token), token});
    }
  }
  for (const fs::path& file : settings.passphrase_files) {
    sources.push_back({WrappedKey::kPassphrase, file, MasterKey::FromPassphrase, {}});
  }
  for (const fs::path& file : settings.key_files) {
    sources.push_back({WrappedKey::kFile, file, MasterKey::FromFile, {}});
  }
  return sources;
}

bool Fits(const Source& source, const WrappedKey& wrapped) {
  return source.kind == wrapped.master_key_case() &&
         source.transit_key == wrapped.transit().key() &&
         (!source.token || (source.token->token_label == wrapped.pkcs11().token_label() &&
                            source.token->key_label == wrapped.pkcs11().key_label()));
}

std::string WhatOpens(const WrappedKey& wrapped) {
  if (wrapped.has_file()) return "a key file, given with --master-key-file";
  if (wrapped.has_passphrase()) return "a passphrase, given with --master-passphrase-file";
  if (wrapped.has_transit()) {
    return fmt::format("a Transit key, given with --transit-key {} and --transit-address",
                       Quoted(wrapped.transit().key()));
  }
  return fmt::format(
      "a key in a PKCS#11 token, given with --pkcs11-token {}, --pkcs11-key {}, --pkcs11-module "
      "and --pkcs11-pin-file",
      Quoted(wrapped.pkcs11().token_label()), Quoted(wrapped.pkcs11().key_label()));
}

// Small files which say that a master key has had a store, and which outlive that store: one beside
// the key's file, and one in the state directory. Either place may be read-only. They hold no
// secret. An empty one says that the key's first store is still being made.
std::vector<fs::path> MarksOf(const Source& source, const MasterKeySources& settings) {
  std::vector<fs::path> marks;
  std::string name;
  if (source.token) {
    name = fmt::format("pkcs11\n{}\n{}", source.token->token_label, source.token->key_label);
  } else if (source.kind == WrappedKey::kTransit) {
    // Without the address, which can change while the key stays.
    name = fmt::format("transit\n{}\n{}\n{}", settings.transit.name_space, settings.transit.mount,
                       source.transit_key);
  } else {
    std::error_code ignored;
    name = fs::absolute(source.file, ignored).lexically_normal().native();
    // A pipe has no place beside it.
    const fs::path real =
        fs::is_other(name, ignored) ? fs::path() : fs::weakly_canonical(name, ignored);
    if (!real.empty()) marks.emplace_back(real.native() + ".used");
  }
  if (const fs::path& state = settings.state_directory; !state.empty()) {
    marks.push_back(state / "used-master-keys" / ToHex(crypto::Sha256(AsBytes(name))));
  }
  return marks;
}

bool IsPresent(const fs::path& file) {
  std::error_code ignored;
  return fs::exists(file, ignored);
}

bool SaysUsed(const fs::path& mark) {
  std::error_code error;
  return fs::file_size(mark, error) > 0 && !error;
}

Status AddToMark(const fs::path& mark, std::string_view text) {
  RETURN_IF_ERROR(CreatePrivateDirectories(mark.parent_path()));
  ASSIGN_OR_RETURN(const File file, File::Open(mark, O_WRONLY | O_CREAT | O_APPEND | O_NOFOLLOW));
  RETURN_IF_ERROR(file.Write(AsBytes(text)));
  RETURN_IF_ERROR(file.Sync());
  return SyncParentDirectory(mark);
}

void NoteBegun(const std::vector<fs::path>& marks) {
  for (const fs::path& mark : marks) AddToMark(mark, "").IgnoreError();
}

bool IsGeneratedFile(const Source& source) {
  if (std::error_code ignored;
      source.kind != WrappedKey::kFile || !fs::is_regular_file(source.file, ignored)) {
    return false;
  }
  const StatusOr<Secret> content = crypto::ReadSecretFile(source.file);
  return content.ok() && formats::IsGeneratedMasterKeyFile(content->Expose());
}

Status StoreIsMissing(std::string_view sign) {
  return Error(Reason::kStoreDamaged,
               "there is no store here, but {}. Check the volume and the setting data-dir or "
               "database. If the store is lost, bring it back with `histoned restore`. To begin an "
               "empty one, start once with `histoned serve --new-store`",
               sign);
}

// Histone generates a key only for a store, so such a key is a sign too, even on another machine.
Status RequireUnused(const std::vector<Source>& sources, const MasterKeySources& settings) {
  for (const Source& source : sources) {
    const std::vector<fs::path> marks = MarksOf(source, settings);
    if (const auto used = std::ranges::find_if(marks, SaysUsed); used != marks.end()) {
      return StoreIsMissing(
          fmt::format("{} shows that the master key has had one", Quoted(used->native())));
    }
    if (std::ranges::none_of(marks, IsPresent) && IsGeneratedFile(source)) {
      return StoreIsMissing(
          fmt::format("the master key {} was generated for one", Quoted(source.file.native())));
    }
  }
  return OkStatus();
}

Status CreateKeyFile(const fs::path& path) {
  const Secret content = formats::FormatMasterKeyFile(Secret::GenerateKey(crypto::kKeySize));
  RETURN_IF_ERROR(CreatePrivateDirectories(path.parent_path()));
  RETURN_IF_ERROR(CreatePrivateFile(path, content.Expose()));
  Log(LogLevel::kWarning,
      "created a master key. Back it up now, apart from the data directory: without it, every key "
      "in the store is lost",
      {{"file", path.native()}});
  return OkStatus();
}

}  // namespace

StatusOr<StoreKeys> MasterKeySources::Unwrap(ByteView store_id, ByteView wrapped_bytes) const {
  WrappedKey wrapped;
  if (!wrapped.ParseFromString(ToString(wrapped_bytes)) ||
      wrapped.master_key_case() == WrappedKey::MASTER_KEY_NOT_SET) {
    return Error(Reason::kStoreDamaged,
                 "the store's wrapped key is damaged, or from a newer release; restore a backup");
  }
  std::string tried;
  for (const Source& source : Each(*this)) {
    if (!Fits(source, wrapped)) continue;
    StatusOr<Secret> root = source.Open(store_id, wrapped);
    if (root.ok()) return StoreKeys(ToBytes(store_id), *std::move(root));
    if (HasReason(root.status(), Reason::kStoreDamaged) ||
        HasReason(root.status(), Reason::kWrongPassphrase) ||
        HasReason(root.status(), Reason::kMasterKeyUnavailable) ||
        // A refused login says nothing about the key.
        (wrapped.has_transit() && !HasReason(root.status(), Reason::kWrongMasterKey))) {
      return root.status();
    }
    tried += fmt::format("{}{}", tried.empty() ? "" : "; ", MessageOf(root.status()));
    if (source.token) break;  // Even if the settings name it twice.
  }
  return Error(
      Reason::kWrongMasterKey,
      "the store's master key is wrong or missing. It needs {}, but {}. Nothing was changed",
      WhatOpens(wrapped), tried.empty() ? "the settings name no such key" : tried);
}

StatusOr<MasterKey> MasterKeySources::ForNewStore() const {
  const std::vector<Source> sources = Each(*this);
  if (sources.empty()) return Error(Reason::kInvalidArgument, "no master key is configured");
  if (new_store == NewStore::kNever) return StoreIsMissing("new-store is set to false");
  const bool must_be_first = new_store == NewStore::kIfFirst;
  if (must_be_first) RETURN_IF_ERROR(RequireUnused(sources, *this));

  const Source& first = sources.front();
  const std::vector<fs::path> marks = MarksOf(first, *this);
  if (first.kind == WrappedKey::kFile && !IsPresent(first.file)) {
    NoteBegun(marks);
    RETURN_IF_ERROR(CreateKeyFile(first.file));
  }
  ASSIGN_OR_RETURN(MasterKey key, first.Read());
  if (must_be_first && first.token && std::ranges::none_of(marks, IsPresent)) {
    ASSIGN_OR_RETURN(const bool generated, key.WasGeneratedInToken());
    if (generated) return StoreIsMissing("the master key in the token was generated for one");
    NoteBegun(marks);
  }
  return key;
}

bool MasterKeySources::NoteUsed() const {
  constexpr std::string_view kText =
      "A Histone store has used this master key. If that store goes missing, this file stops the\n"
      "server from making an empty one.\n";
  bool noted = false;
  for (const Source& source : Each(*this)) {
    // A file may be named ahead of the rotation that makes it.
    if (!source.file.empty() && !IsPresent(source.file)) continue;
    for (const fs::path& mark : MarksOf(source, *this)) {
      if (!SaysUsed(mark)) AddToMark(mark, kText).IgnoreError();
      noted |= SaysUsed(mark);
    }
  }
  return noted;
}

bool MasterKeySources::Include(const MasterKey& key) const {
  return std::ranges::any_of(Each(*this), [&](const Source& source) {
    if (std::error_code ignored; !source.file.empty() && !fs::is_regular_file(source.file, ignored))
      return false;
    const StatusOr<MasterKey> held = source.Read();
    return held.ok() && *held == key;
  });
}

}  // namespace histone::service
