#include "service/operations/files/key_search.h"

#include <algorithm>
#include <set>
#include <tuple>
#include <utility>

#include "base/text.h"
#include "formats/crypt4gh/body_check.h"
#include "formats/crypt4gh/header.h"
#include "formats/header_text.h"
#include "formats/keyfile/keyfile.h"
#include "formats/registry.h"
#include "service/operations/datasets/visible_files.h"
#include "service/operations/files/file_notes.h"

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

// The ranks are read once, since other calls change them.
std::vector<KeyVersion> LastMatchedFirst(std::vector<KeyVersion> versions) {
  if (versions.size() < 2) return versions;
  std::vector<std::tuple<int64_t, int64_t, size_t>> ranks;
  ranks.reserve(versions.size());
  for (const KeyVersion& version : versions) {
    ranks.emplace_back(version.last_match(), version.facts().create_time().seconds(), ranks.size());
  }
  std::ranges::sort(ranks, std::greater<>());
  std::vector<KeyVersion> sorted;
  sorted.reserve(versions.size());
  for (const auto& rank : ranks) sorted.push_back(std::move(versions[std::get<2>(rank)]));
  return sorted;
}

void SortForTies(std::vector<KeyVersion>& versions, std::string_view preferred) {
  std::ranges::sort(versions, [&](const KeyVersion& a, const KeyVersion& b) {
    return ComesBefore(a, b, preferred);
  });
}

// Whether a trial failed on what one key found in the file, so that another key may do better.
bool IsFaultOfFile(const Status& status) {
  return absl::IsInvalidArgument(status) || absl::IsDataLoss(status) ||
         HasReason(status, Reason::kLimitExceeded);
}

// How many keys to try. When trying all would be over the limit, a part of it is still spent on
// the newest, which usually match, and the refusal still comes quickly.
size_t Affordable(size_t keys, uint64_t cost_of_each, uint64_t limit) {
  if (keys * cost_of_each <= limit) return keys;
  return cost_of_each > limit ? 0 : std::max<size_t>(limit / 4 / cost_of_each, 1);
}

}  // namespace

// One run of Find().
struct KeySearch::Trials {
  const KeyQuery& query;
  Trial trial;
  bool tries_others;
  std::vector<KeyVersion> tried;
  std::vector<Opener> openers;
  std::set<std::string> opening_secrets;
  size_t opened_packets = 0;
};

KeySearch::KeySearch(const Context& context, const v1::OpenOptions& open, const Purpose& purpose,
                     std::shared_ptr<FileFinder> finder)
    : context_(context),
      finder_(finder != nullptr ? std::move(finder) : std::make_shared<FileFinder>(context.state)),
      key_(open.key()),
      key_version_(open.key_version()),
      readers_(purpose.readers),
      request_(readers_ != nullptr ? readers_->Request(purpose.extent) : AccessRequest()) {
  request_.use = purpose.use;
  request_.is_parsed = purpose.is_parsed;
}

StatusOr<KeySearch> KeySearch::Create(const Context& context, const v1::OpenOptions& open,
                                      const Purpose& purpose, std::shared_ptr<FileFinder> finder) {
  KeySearch search(context, open, purpose, std::move(finder));
  if (!open.file_id().empty()) RETURN_IF_ERROR(search.NameFile(open.file_id()));
  RETURN_IF_ERROR(search.CheckNeeds());
  if (open.key().empty() && open.key_version() != 0) {
    return Error(Reason::kInvalidArgument, "a key version needs the key's name too");
  }
  search.options_ = {.format = open.format(), .limits = context.limits.files};
  if (!open.sender().empty()) {
    const auto sender = formats::ParseRecipient(AsBytes(open.sender()), context.limits.files);
    RETURN_IF_ERROR(InContext(sender.status(), "the sender"));
    search.options_.sender = sender->x25519;
  }
  return search;
}

Status KeySearch::NameFile(const std::string& id) {
  RETURN_IF_ERROR(CheckFileId(id));
  context_.audit.event.set_file_id(id);
  ASSIGN_OR_RETURN(named_file_, FindVisibleFile(context_, *finder_, id));
  if (key_.empty()) {
    key_ = named_file_->facts().key().name();
    key_version_ = named_file_->facts().key().version();
  }
  return OkStatus();
}

Status KeySearch::CheckNeeds() {
  const Rights& rights = context_.rights;
  const Ledger::View catalog = context_.state.ledger.Read();
  needs_ = NeedsOnSource(rights, catalog->keys(), request_);
  if (!key_.empty()) {
    RETURN_IF_ERROR(CheckKeyName(key_));
    context_.audit.event.set_key(key_);
  }
  for (const Permissions any : needs_) {
    if (named_file_ != nullptr) {
      RETURN_IF_ERROR(rights.RequireOnFile(
          {key_, catalog->withdrawals().PlaceOf(named_file_->facts()).datasets}, any));
    } else {
      RETURN_IF_ERROR(key_.empty() || rights.OnSomeDataset(any) ? rights.RequireAnywhere(any)
                                                                : rights.Require(key_, any));
    }
  }
  return OkStatus();
}

StatusOr<ByteView> KeySearch::HeaderOr(ByteView given) {
  if (named_file_ == nullptr) {
    if (decoded_header_.empty() && formats::IsTextHeader(given)) {
      ASSIGN_OR_RETURN(decoded_header_, formats::ReadTextHeader(given, options_.limits));
    }
    return decoded_header_.empty() ? given : ByteView(decoded_header_);
  }
  if (given.empty()) return AsBytes(named_file_->header());
  return Error(Reason::kInvalidArgument, "give either a header or a file id, not both");
}

Status KeySearch::Find(const KeyQuery& query, Trial trial) {
  if (comes_late_) {
    RETURN_IF_ERROR(context_.AuthorizeAgain());
    RETURN_IF_ERROR(CheckNeeds());
  }
  // A symmetric key that the caller names need not be registered under the file's ID.
  Trials trials{
      query, trial,
      !query.only_pointed_to || (query.type == formats::KeyType::kSymmetric && !key_.empty())};
  if (query.points_to || !query.resource_ids.empty()) RETURN_IF_ERROR(TryCandidates(true, trials));
  if (trials.tries_others &&
      (trials.openers.empty() || trials.opened_packets < query.packet_count)) {
    RETURN_IF_ERROR(TryCandidates(false, trials));
  }
  if (trials.openers.empty()) return NoMatch(std::move(trials.tried));

  if (trials.openers.size() > 1) {
    for (Opener& opener : trials.openers) RETURN_IF_ERROR(Identify(opener));
  }
  ASSIGN_OR_RETURN(const Opener chosen, Choose(std::move(trials.openers), preferred_,
                                               std::bind_front(&KeySearch::IsAllowedUnder, this)));
  RETURN_IF_ERROR(chosen.match.status());
  request_.source = chosen.version;
  // The format keeps what its last trial found, and may keep the type of the key too.
  const KeyVersion& last = trials.tried.back();
  if (last.name() == chosen.version.name() &&
      last.facts().version() == chosen.version.facts().version()) {
    return OkStatus();
  }
  ASSIGN_OR_RETURN(const auto secret, chosen.version.Unseal());
  cost_ += query.agreements_per_key;
  ASSIGN_OR_RETURN(const std::optional<formats::KeyMatch> again, trial(*secret));
  return again ? OkStatus() : Error(Reason::kInternal, "a key opened the file only once");
}

// Which keys can open the file is settled by the request and the store. Earlier calls decide only
// how soon they are found.
Status KeySearch::TryCandidates(bool pointed_to, Trials& trials) {
  const KeyQuery& query = trials.query;
  const uint64_t limit = context_.limits.files.max_key_agreements;
  ASSIGN_OR_RETURN(std::vector<KeyVersion> versions, Candidates(query, pointed_to));
  const size_t count = versions.size();
  const size_t affordable = Affordable(count, query.agreements_per_key, limit);
  if (pointed_to || affordable < count) SortForTies(versions, preferred_);
  versions.erase(versions.begin() + static_cast<ptrdiff_t>(affordable), versions.end());
  if (!pointed_to) versions = LastMatchedFirst(std::move(versions));

  for (const KeyVersion& version : versions) {
    RETURN_IF_ERROR(Try(version, trials));
    if (!pointed_to && !trials.openers.empty() && trials.opened_packets >= query.packet_count)
      break;
  }
  if (affordable == count || !trials.openers.empty()) return OkStatus();
  if (HidesKeys()) {
    return LimitExceeded("trying all keys (give the file's id or its key)", "max_key_agreements",
                         limit);
  }
  return LimitExceeded(
      fmt::format("trying {} key versions at a cost of {} each (name the key to try fewer)", count,
                  query.agreements_per_key),
      "max_key_agreements", limit);
}

Status KeySearch::Try(const KeyVersion& version, Trials& trials) {
  if (trials.opening_secrets.contains(version.secret_id())) return OkStatus();
  ASSIGN_OR_RETURN(const auto secret, trials.tried.emplace_back(version).Unseal());
  cost_ += trials.query.agreements_per_key;
  StatusOr<std::optional<formats::KeyMatch>> result = trials.trial(*secret);
  if (result.ok() ? !result->has_value() : !IsFaultOfFile(result.status())) return result.status();

  version.NoteMatch();
  const bool is_usable = result.ok();
  std::vector<Opener> openers;
  openers.push_back(
      {version, is_usable ? StatusOr<formats::KeyMatch>(**std::move(result)) : result.status()});
  // A packet can be crafted to be authentic, though as nonsense, under a second key too.
  const size_t packet_count = is_usable ? openers.front().match->packet_count : 0;

  // The same secret may be stored under other names, where the caller has other rights.
  for (const Ledger::View catalog = context_.state.ledger.Read();
       const KeyVersion& same : catalog->keys().Holding(version.secret_id())) {
    if (same.name() != version.name() && IsOnOffer(same, trials.query) &&
        Fits(*catalog->keys().Find(same.name()), trials.query) &&
        (trials.tries_others || IsPointedTo(same.facts(), trials.query))) {
      openers.push_back({same, openers.front().match});
    }
  }
  for (Opener& opener : openers) {
    if (!Permits(opener.version.name())) RETURN_IF_ERROR(Identify(opener));
  }
  std::erase_if(openers, [&](const Opener& each) { return !IsInScope(each); });
  if (openers.empty()) return OkStatus();
  trials.opened_packets += packet_count;
  trials.opening_secrets.insert(version.secret_id());
  std::ranges::move(openers, std::back_inserter(trials.openers));
  return OkStatus();
}

Status KeySearch::Identify(Opener& opener) const {
  if (!opener.match.ok() || !opener.file.fingerprints.empty()) return OkStatus();
  for (const crypto::Secret& data_key : opener.match->data_keys) {
    opener.file.fingerprints.push_back(context_.state.keys.Fingerprint(data_key));
  }
  return Identify(opener.file);
}

Status KeySearch::Identify(OpenedFile& file) const {
  if (file.fingerprints.empty()) return OkStatus();
  ASSIGN_OR_RETURN(const StoredFile stored, finder_->WithFingerprint(file.fingerprints.front()));
  if (stored != nullptr) file.registered = {stored, &stored->facts()};
  return OkStatus();
}

bool KeySearch::IsInScope(const Opener& opener) const {
  const std::string& key = opener.version.name();
  if (Permits(key)) return true;
  const FilePlace place = PlaceOf(context_.state.ledger.Read()->withdrawals(), key, opener.file);
  return std::ranges::all_of(needs_,
                             [&](Permissions any) { return context_.rights.OnFile(place, any); });
}

bool KeySearch::IsOnOffer(const KeyVersion& version, const KeyQuery& query) const {
  return key_.empty() && version.is_enabled() && MayTry(version.name(), query);
}

bool KeySearch::IsAllowedUnder(const Opener& opener) const {
  AccessRequest request = request_;
  request.source = opener.version;
  request.file = opener.file;
  request.foreign_edit_list = opener.match->foreign_edit_list;
  request.has_trailer = opener.match->has_trailer;
  request.time = Now();
  const Ledger::View catalog = context_.state.ledger.Read();
  return service::Decide(context_.rights, catalog->tables(), request).ok();
}

StatusOr<bool> KeySearch::PointsToAny(const KeyQuery& query) {
  if (!key_.empty()) {
    ASSIGN_OR_RETURN(const auto key, NamedKey(query));
    if (key == nullptr || !Fits(*key, query)) return false;
    if (query.type == formats::KeyType::kSymmetric) return true;
  }
  ASSIGN_OR_RETURN(const std::vector<KeyVersion> versions, Candidates(query, true));
  return !versions.empty();
}

StatusOr<bool> KeySearch::HasAny(formats::KeyType type) {
  const KeyQuery query{.type = type};
  if (key_.empty()) return !PermittedVersions(query).empty();
  ASSIGN_OR_RETURN(const auto key, NamedKey(query));
  return key != nullptr && Fits(*key, query);
}

StatusOr<std::vector<KeyVersion>> KeySearch::Candidates(const KeyQuery& query,
                                                        bool pointed_to) const {
  std::vector<KeyVersion> versions;
  if (!key_.empty()) {
    ASSIGN_OR_RETURN(versions, NamedVersions(query));
  } else if (pointed_to && !query.resource_ids.empty()) {
    for (const Bytes& id : query.resource_ids) {
      for (KeyVersion& version : context_.state.ledger.Read()->keys().RegisteredUnder(id)) {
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

bool KeySearch::Permits(std::string_view key) const {
  return std::ranges::all_of(needs_, [&](Permissions any) { return context_.rights.On(key, any); });
}

bool KeySearch::MayTry(std::string_view key, const KeyQuery& query) const {
  return std::ranges::all_of(needs_, [&](Permissions any) {
    return context_.rights.On(key, any) ||
           (query.shows_data_keys && context_.rights.OnSomeDataset(any));
  });
}

bool KeySearch::HidesKeys() const {
  return named_file_ == nullptr && std::ranges::any_of(needs_, [&](Permissions any) {
           return !context_.rights.OnEveryKey(any) && context_.rights.OnSomeDataset(any);
         });
}

bool KeySearch::MayKnowOf(std::string_view key) const {
  return Permits(key) || (named_file_ != nullptr && key == named_file_->facts().key().name());
}

StatusOr<std::shared_ptr<const StoredKey>> KeySearch::NamedKey(const KeyQuery& query) const {
  const Ledger::View catalog = context_.state.ledger.Read();
  if (MayKnowOf(key_)) return catalog->keys().Existing(key_);
  auto key = catalog->keys().Find(key_);
  return key != nullptr && Fits(*key, query) && MayTry(key_, query) ? key : nullptr;
}

StatusOr<std::vector<KeyVersion>> KeySearch::NamedVersions(const KeyQuery& query) const {
  ASSIGN_OR_RETURN(const auto key, NamedKey(query));
  if (key == nullptr) return std::vector<KeyVersion>();
  if (!Fits(*key, query)) {
    return Error(Reason::kNoKeyMatches,
                 "no key matches: this file needs a key of type {}, and {} is not one",
                 NameOf(query.type), Quoted(key->name()));
  }
  std::vector<KeyVersion> versions;
  AddEnabled(key, versions);
  if (const uint32_t wanted = key_version_; wanted != 0) {
    std::erase_if(versions,
                  [&](const KeyVersion& each) { return each.facts().version() != wanted; });
  }
  if (!versions.empty() || !MayKnowOf(key_)) return versions;
  return Error(Reason::kWrongKeyState,
               "key {} has no enabled version{}; `histone key show` gives the state of each",
               Quoted(key->name()), key_version_ != 0 ? fmt::format(" {}", key_version_) : "");
}

std::vector<KeyVersion> KeySearch::PermittedVersions(const KeyQuery& query) const {
  std::vector<KeyVersion> versions;
  const Ledger::View catalog = context_.state.ledger.Read();
  for (const auto& [name, key] : catalog->keys().by_name()) {
    if (Fits(*key, query) && MayTry(name, query)) AddEnabled(key, versions);
  }
  return versions;
}

Status KeySearch::NoMatch(std::vector<KeyVersion> tried) const {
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
  SortForTies(tried, preferred_);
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

StatusOr<std::unique_ptr<formats::OpenedHeader>> KeySearch::Open(ByteView header) {
  ASSIGN_OR_RETURN(auto opened, OpenUndecided(header));
  RETURN_IF_ERROR(Decide());
  return opened;
}

Status KeySearch::Decide() {
  v1::AuditEvent& event = context_.audit.event;
  if (readers_ != nullptr) readers_->Note(event);
  RETURN_IF_ERROR(NoteFile());
  ASSIGN_OR_RETURN(const GrantsUsed grants, context_.Decide(request_));
  NoteGrants(context_.state.ledger, grants, event);
  return OkStatus();
}

Status KeySearch::DecideInspection() {
  RETURN_IF_ERROR(NoteFile());
  const AccessRequest request{
      .source = request_.source, .file = request_.file, .use = may::kInspect};
  return service::Decide(context_.rights, context_.state.ledger.Read()->tables(), request).status();
}

bool KeySearch::MayReadContent() const {
  const Ledger::View catalog = context_.state.ledger.Read();
  return service::MayReadContent(context_.rights,
                                 PlaceOf(catalog->withdrawals(), match().name(), request_.file));
}

Status KeySearch::NoteFile() {
  OpenedFile& file = request_.file;
  RETURN_IF_ERROR(Identify(file));
  if (named_file_ != nullptr &&
      (!file.IsRegistered() || file.registered->id() != named_file_->facts().id())) {
    return Error(Reason::kNoKeyMatches,
                 "key {} finds another file in the stored header; leave out --key", Quoted(key_));
  }
  RETURN_IF_ERROR(NoteBody());
  if (!file.IsRegistered()) return OkStatus();
  const FilePlace place = context_.state.ledger.Read()->withdrawals().PlaceOf(*file.registered);
  context_.audit.event.set_file_id(file.registered->id());
  // Another committee is not told of a call that came through a role on one dataset.
  const FilePlace reached =
      context_.rights.Within({match().name(), place.datasets}, needs_.front());
  *context_.audit.event.mutable_datasets() = {reached.datasets.begin(), reached.datasets.end()};
  if (context_.rights.OnFile(place, may::kSeeFiles)) info_.set_file_id(file.registered->id());
  return OkStatus();
}

Status KeySearch::NoteBodySize(uint64_t body_size) {
  namespace crypt4gh = formats::crypt4gh;
  RETURN_IF_ERROR(crypt4gh::CheckBodySize(known_.record, body_size));
  if (const auto* const header = dynamic_cast<const crypt4gh::Header*>(opened_)) {
    ASSIGN_OR_RETURN(const auto layout, crypt4gh::BodyLayout::Of(body_size));
    info_.set_content_size(header->contents().SizeKeptOf(layout.plain_size()));
  }
  return OkStatus();
}

Status KeySearch::NoteBody() {
  ASSIGN_OR_RETURN(known_,
                   KnowBody(context_.state.keys, *finder_, *opened_, request_.file.fingerprints));
  // The checksum of a short file gives its content away.
  const bool reads_content = (request_.use & (may::kReadPlaintext | may::kReadDataKeys)) != 0;
  if (!known_.record.empty())
    *info_.mutable_registered_body() = ToProto(known_.record, reads_content);
  return OkStatus();
}

StatusOr<std::unique_ptr<formats::OpenedHeader>> KeySearch::OpenUndecided(ByteView header) {
  ASSIGN_OR_RETURN(header, HeaderOr(header));
  ASSIGN_OR_RETURN(auto opened, formats::OpenHeader(header, *this, options_));
  Note(*opened);
  return opened;
}

void KeySearch::Note(const formats::OpenedHeader& opened) {
  opened_ = &opened;
  const formats::HeaderFacts& facts = opened.facts();
  request_.foreign_edit_list = facts.foreign_edit_list();
  request_.has_trailer = facts.trailer_size > 0;

  DescribeHeader(context_.state.keys, facts, match(), info_);
  request_.file.fingerprints.assign(info_.fingerprints().begin(), info_.fingerprints().end());
  NoteOpening(info_, context_.audit.event);
}

}  // namespace histone::service
