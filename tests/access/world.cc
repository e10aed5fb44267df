#include "tests/access/world.h"

#include <algorithm>
#include <utility>

#include "proto/convert.h"
#include "service/operations/datasets/file_facts.h"

namespace histone::service::search {
namespace {

using formats::KeyType;

constexpr Time kToday{std::chrono::days(1)};
// Each is a file's id, and the fingerprint of its data key.
constexpr const char* kFile = "file";
constexpr const char* kDecoy = "decoy";
constexpr const char* kKeyOfDecoy = "inbox";

formats::SecretKey SecretNumbered(int number, bool symmetric = false) {
  static const auto secrets = [] {
    std::vector<crypto::Secret> all;
    for (uint8_t fill = 1; fill <= kKeyCount + 3; ++fill)
      all.emplace_back(Bytes(crypto::kKeySize, fill));
    return all;
  }();
  return {symmetric ? KeyType::kSymmetric : KeyType::kX25519, secrets[number]};
}

const std::string& PublicKeyOf(Public name) {
  static const auto keys = [] {
    std::vector<std::string> all;
    for (const int number : {int{kArchive}, int{kInbox}, int{kOwn}, int{kKeyCount}}) {
      all.push_back(ToString(SecretNumbered(number).recipient().x25519));
    }
    return all;
  }();
  return keys[name];
}

Contents KeysIn(const Contents& contents) {
  return {contents.archive, contents.keys, contents.own_is_rotated};
}

v1::RegisteredFile Registered(const char* id, const Row& row) {
  v1::RegisteredFile file;
  file.set_id(id);
  file.add_fingerprints(id);
  file.mutable_key()->set_name(std::string(kKeyNames[row.stored.under]));
  file.mutable_key()->set_version(1);
  for (const Dataset dataset : kDatasets) {
    if (row.Lists(dataset)) file.add_datasets(std::string(kDatasetNames[dataset]));
  }
  const char* const other = file.id() == kFile ? kDecoy : kFile;
  if (row.link == Link::kIsIndex) file.set_index_of(other);
  if (row.link == Link::kHasIndex) file.add_index_ids(other);
  if (row.is_damaged) file.set_check_result(v1::CHECK_RESULT_DAMAGED);
  return file;
}

std::shared_ptr<const v1::RegisteredFile> Decoy(Link link) {
  v1::RegisteredFile file = Registered(kDecoy, {.in = {Membership::kIn}, .link = link});
  file.mutable_key()->set_name(kKeyOfDecoy);
  return std::make_shared<v1::RegisteredFile>(std::move(file));
}

std::shared_ptr<StoredKey> KeyOfDecoy(const StoreKeys& store_keys) {
  store::v1::KeyRecord record;
  record.mutable_key()->set_name(kKeyOfDecoy);
  record.mutable_key()->set_type(v1::KEY_TYPE_X25519);
  record.mutable_key()->set_primary_version(1);
  AddVersion(store_keys, SecretNumbered(kKeyCount + 2), record).set_state(v1::KEY_STATE_ENABLED);
  return std::make_shared<StoredKey>(store_keys, std::move(record));
}

// What a damaged file is refused for, once the rule has allowed it.
bool Delivers(const Call& call) {
  return call.follows_link() || call.kind == Call::kDecrypt || call.kind == Call::kReadDataKeys ||
         call.to_public;
}

Withdrawals WithdrawalsOf(const Contents& contents) {
  Withdrawals withdrawals;
  const Row row = contents.row.value_or(Row());
  for (const Dataset dataset : kDatasets) {
    if (!row.Lists(dataset) || row.in[dataset] == Membership::kIn) continue;
    store::v1::Removal removal;
    removal.set_file_id(kFile);
    removal.set_dataset(std::string(kDatasetNames[dataset]));
    if (row.IsIn(dataset)) removal.set_added_again(kFile);
    withdrawals.Put(removal);
  }
  if (contents.erasure != Erasure::kNone) {
    v1::RegisteredFile erasure = Registered(kFile, {.stored = row.stored});
    erasure.set_state(contents.erasure == Erasure::kDone ? v1::FILE_STATE_ERASED
                                                         : v1::FILE_STATE_ERASE_SCHEDULED);
    withdrawals.Put(std::move(erasure));
  }
  return withdrawals;
}

// As in service/operations/datasets/file_facts.cc, which asks about the index first.
Status PermitUpdate(const Rights& rights, const Contents& contents, const Call& call) {
  const bool links = call.kind == Call::kLinkAsIndex || call.kind == Call::kLinkToIndex;
  const Permissions needed = links                              ? may::kRegisterFiles
                             : call.kind == Call::kRecordDamage ? kMayReportDamage
                                                                : may::kRecordChecks;
  const v1::RegisteredFile file = Registered(kFile, contents.row.value_or(Row()));
  const bool may_edit = rights.OnFile(WithdrawalsOf(contents).PlaceOf(file), needed);
  const bool may_edit_decoy = !links || rights.On(kKeyOfDecoy, may::kRegisterFiles);
  if (may_edit && contents.erasure != Erasure::kNone &&
      (may_edit_decoy || call.kind == Call::kLinkAsIndex)) {
    return ErasedFile();
  }
  static const Status not_allowed = Error(Reason::kNotAllowed, "");
  return may_edit && may_edit_decoy ? OkStatus() : not_allowed;
}

Permissions UseOf(Call::Kind kind) {
  switch (kind) {
    case Call::kInspect:
      return may::kInspect;
    case Call::kDecrypt:
    case Call::kDecryptRegion:
      return may::kReadPlaintext;
    case Call::kReadDataKeys:
      return may::kReadDataKeys;
    case Call::kVerify:
      return may::kVerify;
    case Call::kRegister:
    case Call::kMigrate:
      return may::kRegisterFiles;
    default:
      return 0;
  }
}

Extent ExtentOf(const Position& position, const Call& call) {
  if (call.kind == Call::kSplice || call.kind == Call::kSpliceRegion) return Extent::kChosenPart;
  if (call.kind == Call::kConvertToCuttable) return Extent::kAnyPartLater;
  const bool to_symmetric = call.to_key && position.contents.IsSymmetric(*call.to_key);
  const bool converts = call.kind == Call::kRekey || call.kind == Call::kConvertAs ||
                        (call.kind == Call::kPassOn && to_symmetric);
  return converts ? Extent::kWholeResealed : Extent::kWhole;
}

}  // namespace

World::World(Rule rule)
    : rule_(rule), decoys_{Decoy(Link::kNone), Decoy(Link::kHasIndex), Decoy(Link::kIsIndex)} {
  const auto add_grant = [&](uint64_t bit, std::string_view key, std::string_view dataset,
                             Public to) {
    v1::Grant grant;
    grant.set_id(std::to_string(bit));
    grant.set_key(std::string(key));
    grant.set_dataset(std::string(dataset));
    if (const std::optional<Key> named = KeyNamedBy(to)) {
      grant.set_to_key(std::string(kKeyNames[*named]));
    } else {
      grant.set_recipient(PublicKeyOf(to));
      *grant.mutable_expire_time() = proto::ToProto(kToday + std::chrono::days(1));
    }
    forms_of_grants_[bit][1] = std::make_shared<v1::Grant>(grant);
    *grant.mutable_revoke_time() = proto::ToProto(kToday);
    forms_of_grants_[bit][0] = std::make_shared<v1::Grant>(grant);
  };
  for (const Public to : kGrantees) {
    for (const Key key : kKeys) add_grant(Contents::GrantBit(key, to), kKeyNames[key], {}, to);
    for (const Dataset dataset : kDatasets)
      add_grant(Contents::GrantBit(dataset, to), {}, kDatasetNames[dataset], to);
  }
}

const std::vector<Call>& World::CallsOnFileAt(Position position) {
  position.contents.grants = 0;
  const auto [entry, is_new] = calls_.try_emplace(position);
  if (is_new) entry->second = CallsOnFile(position);
  return entry->second;
}

Status World::Permit(const Rights& rights, const Position& position, const Call& call) {
  const Contents& contents = position.contents;
  if (!call.takes_file()) return PermitChange(rights, contents, call);
  const AccessTables tables = Load(contents);
  if (call.dataset) {
    RETURN_IF_ERROR(rights.RequireOnDataset(kDatasetNames[*call.dataset], may::kManageGrants));
  }
  const auto primary = [&](Key key) { return tables.keys.Primary(kKeyNames[key]).value(); };
  auto readers = std::make_shared<std::vector<Reader>>();
  if (call.to_key) readers->push_back(Reader::Named(primary(*call.to_key)));
  if (call.to_public) readers->push_back({PublicKeyOf(*call.to_public)});
  AccessRequest request{.source = primary(call.key),
                        .file = Opened(contents, call.form),
                        .use = UseOf(call.kind),
                        .readers = std::move(readers),
                        .is_parsed = call.follows_link(),
                        .foreign_edit_list = IsPlanted(position, call),
                        .time = kToday};
  if (call.sender) request.sender = primary(*call.sender);
  request.extent = ExtentOf(position, call);
  // The server asks about the file that is cut, and then about its index.
  const Link link = call.follows_link() ? contents.row->link : Link::kNone;
  if (link == Link::kIsIndex) RETURN_IF_ERROR(PermitOnDecoy(rights, contents, request));
  ++decisions_;
  RETURN_IF_ERROR(rule_.decide(rights, tables, request).status());
  if (const File& file = request.file.registered;
      file != nullptr && file->check_result() == v1::CHECK_RESULT_DAMAGED && Delivers(call)) {
    return Error(Reason::kBodyDamaged, "");
  }
  if (link == Link::kHasIndex) return PermitOnDecoy(rights, contents, request);
  if (call.kind != Call::kRegister) return OkStatus();

  if (call.form != Form::kAsItIs) return Error(Reason::kUnsupported, "data keys of two writers");
  if (contents.row) return Error(Reason::kAlreadyExists, "a data key is registered once");
  if (!call.dataset) return OkStatus();
  return PermitAddition(rights, tables, {.stored = {call.to_key.value_or(call.key)}},
                        *call.dataset);
}

Status World::PermitOnDecoy(const Rights& rights, const Contents& contents, AccessRequest request) {
  const AccessTables tables = Load(contents);
  request.source = tables.keys.Primary(kKeyOfDecoy).value();
  request.file = {{kDecoy}, DecoyIn(contents)};
  request.foreign_edit_list = false;
  ++decisions_;
  return rule_.decide(rights, tables, request).status();
}

Status World::PermitChange(const Rights& rights, const Contents& contents, const Call& call) {
  static const Status not_allowed = Error(Reason::kNotAllowed, "");
  const auto needs = [&](Permissions any) {
    const bool holds = call.dataset ? rights.OnDataset(kDatasetNames[*call.dataset], any)
                                    : rights.On(kKeyNames[call.key], any);
    return holds ? OkStatus() : not_allowed;
  };
  switch (call.kind) {
    case Call::kImport:
    case Call::kRotate:
      return needs(may::kManageKeys);
    case Call::kErase:
    case Call::kRestore:
      return needs(may::kEraseFiles);
    case Call::kGrantFromPassport:
      return contents.visa == call.dataset ? needs(may::kGrantFromPassport) : not_allowed;
    case Call::kLinkAsIndex:
    case Call::kLinkToIndex:
    case Call::kRecordDamage:
    case Call::kRecordPass:
      return PermitUpdate(rights, contents, call);
    case Call::kAdd:
      return PermitAddition(rights, Load(contents), *contents.row, *call.dataset);
    default:
      if (const auto named = call.kind == Call::kGrant ? KeyNamedBy(*call.to_public) : std::nullopt;
          named && !rights.On(kKeyNames[*named], may::kSeeKeys)) {
        return not_allowed;
      }
      return needs(may::kManageGrants);
  }
}

Status World::PermitAddition(const Rights& rights, const AccessTables& tables, const Row& row,
                             Dataset dataset) {
  ++decisions_;
  return rule_.decide_addition(rights, tables, *FileOf(row), kDatasetNames[dataset]);
}

OpenedFile World::Opened(const Contents& contents, Form form) {
  if (form == Form::kDecoyFirst) return {{kDecoy, kFile}, DecoyIn(contents)};
  OpenedFile file{{kFile}, contents.row ? FileOf(*contents.row) : nullptr};
  if (form == Form::kDecoyLast) file.fingerprints.emplace_back(kDecoy);
  return file;
}

AccessTables World::Load(const Contents& contents) {
  if (contents == loaded_) return {*keys_, grants_, withdrawals_};
  if (KeysIn(contents) != KeysIn(loaded_)) keys_ = &KeysOf(contents);
  for (uint64_t changed = contents.grants ^ loaded_.grants; changed != 0; changed &= changed - 1) {
    const uint64_t bit = changed & ~(changed - 1);
    if (const auto forms = forms_of_grants_.find(bit); forms != forms_of_grants_.end())
      grants_.Put(forms->second[(contents.grants & bit) != 0 ? 1 : 0]);
  }
  if (contents.row != loaded_.row || contents.erasure != loaded_.erasure) {
    withdrawals_ = WithdrawalsOf(contents);
  }
  loaded_ = contents;
  return {*keys_, grants_, withdrawals_};
}

const KeyTable& World::KeysOf(const Contents& contents) {
  const auto [entry, is_new] = key_tables_.try_emplace(KeysIn(contents));
  if (is_new) entry->second.Put(KeyOfDecoy(store_keys_));
  for (const Key key : kKeys) {
    if (!is_new || !contents.Has(key)) continue;
    const bool symmetric = contents.IsSymmetric(key);
    store::v1::KeyRecord record;
    record.mutable_key()->set_name(std::string(kKeyNames[key]));
    record.mutable_key()->set_type(symmetric ? v1::KEY_TYPE_SYMMETRIC : v1::KEY_TYPE_X25519);
    const auto add_version = [&](int secret, bool imported) {
      v1::KeyVersion& version = AddVersion(store_keys_, SecretNumbered(secret, symmetric), record);
      version.set_state(v1::KEY_STATE_ENABLED);
      version.set_imported(imported);
      record.mutable_key()->set_primary_version(version.version());
    };
    const bool by_caller = key == kOwn || key == kOwnShared;
    const bool is_twin = key == kSpare || (key == kInbox && contents.Has(kSpare));
    const bool by_another = key == kArchive && contents.archive == Origin::kImportedByAnother;
    if (key == kRetired) {
      add_version(kArchive, true);
      record.mutable_key()->mutable_versions(0)->set_state(v1::KEY_STATE_DISABLED);
    }
    add_version(is_twin ? kInbox : key,
                by_caller || by_another || is_twin ||
                    (key == kArchive && contents.archive == Origin::kImported));
    record.mutable_secrets(0)->set_known_to_importer(by_caller || by_another);
    if (key == kOwn && contents.own_is_rotated) add_version(kKeyCount + 1, false);
    entry->second.Put(std::make_shared<StoredKey>(store_keys_, std::move(record)));
  }
  return entry->second;
}

const World::File& World::DecoyIn(const Contents& contents) const {
  return decoys_.at(static_cast<size_t>(contents.row.value_or(Row()).link));
}

const World::File& World::FileOf(const Row& row) {
  File& file = files_[row];
  if (file == nullptr) file = std::make_shared<v1::RegisteredFile>(Registered(kFile, row));
  return file;
}

bool HasRolesFor(const Rights& rights, const Call& call) {
  const Permissions use = UseOf(call.kind);
  const Permissions any = use != 0 ? use : may::kRewrapToGranted | may::kMoveFrom;
  return (rights.On(kKeyNames[call.key], any) || rights.OnSomeDataset(any)) &&
         (!call.to_key || rights.On(kKeyNames[*call.to_key], may::kWriteTo)) &&
         (!call.sender || rights.On(kKeyNames[*call.sender], may::kSendAs));
}

}  // namespace histone::service::search
