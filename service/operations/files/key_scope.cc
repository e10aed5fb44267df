#include "service/operations/files/key_scope.h"

#include <algorithm>
#include <utility>

#include "base/text.h"
#include "proto/convert.h"

namespace histone::service {
namespace {

using formats::KeyQuery;

bool Fits(const StoredKey& key, const KeyQuery& query) {
  const StatusOr<formats::KeyType> type = FromProto(key.facts().type());
  return type.ok() && query.Admits(*type);
}

void AddEnabled(const std::shared_ptr<const StoredKey>& key, std::vector<KeyVersion>& versions) {
  for (const v1::KeyVersion& version : key->facts().versions()) {
    if (version.state() == v1::KEY_STATE_ENABLED) versions.emplace_back(key, version.version());
  }
}

bool IsPointedTo(const v1::KeyVersion& version, const KeyQuery& query) {
  if (version.public_key().empty()) {
    return std::ranges::any_of(query.resource_ids,
                               [&](ByteView id) { return AsText(id) == version.resource_id(); });
  }
  if (!query.points_to) return false;
  formats::Recipient recipient{ToArray<crypto::kKeySize>(AsBytes(version.public_key()))};
  if (!version.ed25519_public_key().empty()) {
    recipient.ed25519 = ToArray<crypto::kKeySize>(AsBytes(version.ed25519_public_key()));
  }
  return query.points_to(recipient);
}

}  // namespace

bool KeyScope::CoversFile(const Opener& opener) const {
  const std::string& key = opener.version.name();
  if (CoversKey(key)) return true;
  const FilePlace place =
      PlaceOf(request_.context().state.ledger.Read()->withdrawals(), key, opener.file);
  return std::ranges::all_of(request_.needs(), [&](Permissions any) {
    return request_.context().rights.OnFile(place, any);
  });
}

bool KeyScope::IsOnOffer(const KeyVersion& version, const KeyQuery& query) const {
  return request_.key().empty() && version.is_enabled() && MayTry(version.name(), query);
}

std::vector<KeyVersion> KeyScope::Twins(const KeyVersion& version, const KeyQuery& query,
                                        bool only_pointed_to) const {
  const Ledger::View catalog = request_.context().state.ledger.Read();
  std::vector<KeyVersion> twins = catalog->keys().Holding(version.secret_id());
  std::erase_if(twins, [&](const KeyVersion& same) {
    return same.name() == version.name() || !IsOnOffer(same, query) ||
           !Fits(*catalog->keys().Find(same.name()), query) ||
           (only_pointed_to && !IsPointedTo(same.facts(), query));
  });
  return twins;
}

StatusOr<bool> KeyScope::PointsToAny(const KeyQuery& query) const {
  if (!request_.key().empty()) {
    ASSIGN_OR_RETURN(const auto key, NamedKey(query));
    if (key == nullptr || !Fits(*key, query)) return false;
    if (query.type == formats::KeyType::kSymmetric) return true;
  }
  ASSIGN_OR_RETURN(const std::vector<KeyVersion> versions, Candidates(query, true));
  return !versions.empty();
}

StatusOr<bool> KeyScope::HasAny(formats::KeyType type) const {
  const KeyQuery query{.type = type};
  if (request_.key().empty()) return !PermittedVersions(query).empty();
  ASSIGN_OR_RETURN(const auto key, NamedKey(query));
  return key != nullptr && Fits(*key, query);
}

StatusOr<std::vector<KeyVersion>> KeyScope::Candidates(const KeyQuery& query,
                                                       bool pointed_to) const {
  std::vector<KeyVersion> versions;
  if (!request_.key().empty()) {
    ASSIGN_OR_RETURN(versions, NamedVersions(query));
  } else if (pointed_to && !query.resource_ids.empty()) {
    for (const Bytes& id : query.resource_ids) {
      for (KeyVersion& version :
           request_.context().state.ledger.Read()->keys().RegisteredUnder(id)) {
        if (IsOnOffer(version, query)) versions.push_back(std::move(version));
      }
    }
  } else {
    versions = PermittedVersions(query);
  }
  std::erase_if(versions, [&](const KeyVersion& each) {
    return IsPointedTo(each.facts(), query) != pointed_to;
  });
  return versions;
}

bool KeyScope::CoversKey(std::string_view key) const {
  return std::ranges::all_of(
      request_.needs(), [&](Permissions any) { return request_.context().rights.On(key, any); });
}

bool KeyScope::MayTry(std::string_view key, const KeyQuery& query) const {
  return std::ranges::all_of(request_.needs(), [&](Permissions any) {
    return request_.context().rights.On(key, any) ||
           (query.shows_data_keys && request_.context().rights.OnSomeDataset(any));
  });
}

bool KeyScope::HidesKeys() const {
  return request_.named_file() == nullptr &&
         std::ranges::any_of(request_.needs(), [&](Permissions any) {
           return !request_.context().rights.OnEveryKey(any) &&
                  request_.context().rights.OnSomeDataset(any);
         });
}

bool KeyScope::MayKnowOf(std::string_view key) const {
  return CoversKey(key) ||
         (request_.named_file() != nullptr && key == request_.named_file()->facts().key().name());
}

StatusOr<std::shared_ptr<const StoredKey>> KeyScope::NamedKey(const KeyQuery& query) const {
  const Ledger::View catalog = request_.context().state.ledger.Read();
  if (MayKnowOf(request_.key())) return catalog->keys().Existing(request_.key());
  auto key = catalog->keys().Find(request_.key());
  return key != nullptr && Fits(*key, query) && MayTry(request_.key(), query) ? key : nullptr;
}

StatusOr<std::vector<KeyVersion>> KeyScope::NamedVersions(const KeyQuery& query) const {
  ASSIGN_OR_RETURN(const auto key, NamedKey(query));
  if (key == nullptr) return std::vector<KeyVersion>();
  if (!Fits(*key, query)) {
    return Error(Reason::kNoKeyMatches,
                 "no key matches: this file needs a key of type {}, and {} is not one",
                 NameOf(query.type), Quoted(key->name()));
  }
  std::vector<KeyVersion> versions;
  AddEnabled(key, versions);
  if (const uint32_t wanted = request_.key_version(); wanted != 0) {
    std::erase_if(versions,
                  [&](const KeyVersion& each) { return each.facts().version() != wanted; });
  }
  if (!versions.empty() || !MayKnowOf(request_.key())) return versions;
  return Error(Reason::kWrongKeyState,
               "key {} has no enabled version{}; `histone key show` gives the state of each",
               Quoted(key->name()),
               request_.key_version() != 0 ? fmt::format(" {}", request_.key_version()) : "");
}

std::vector<KeyVersion> KeyScope::PermittedVersions(const KeyQuery& query) const {
  std::vector<KeyVersion> versions;
  const Ledger::View catalog = request_.context().state.ledger.Read();
  for (const auto& [name, key] : catalog->keys().by_name()) {
    if (Fits(*key, query) && MayTry(name, query)) AddEnabled(key, versions);
  }
  return versions;
}

Status KeyScope::NoMatch(std::vector<KeyVersion> tried) const {
  std::erase_if(tried, [&](const KeyVersion& each) { return !MayKnowOf(each.name()); });
  if (tried.empty() && HidesKeys()) {
    return Error(Reason::kNoKeyMatches,
                 "no key matches this file, or it is in none of the datasets in your scope; "
                 "`histone file list` shows the files that are");
  }
  if (tried.empty()) {
    return Error(Reason::kNoKeyMatches,
                 "no key matches: none of the enabled keys that you may use fits this file; import "
                 "the key that it was encrypted for");
  }
  constexpr size_t kMostNamed = 10;
  SortForTies(tried, request_.preferred());
  std::string names;
  for (const KeyVersion& version : std::span(tried).first(std::min(tried.size(), kMostNamed))) {
    names += fmt::format("{}{} v{}", names.empty() ? "" : ", ", version.name(),
                         version.facts().version());
  }
  if (tried.size() > kMostNamed) names += fmt::format(" and {} more", tried.size() - kMostNamed);
  return Error(Reason::kNoKeyMatches,
               "no key matches this file (tried {}); import or enable the key that it was "
               "encrypted for, or if that is among these, look for damage to its header",
               names);
}

}  // namespace histone::service
