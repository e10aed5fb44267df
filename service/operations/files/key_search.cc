#include "service/operations/files/key_search.h"

#include <algorithm>
#include <set>
#include <tuple>
#include <utility>

#include "base/text.h"

namespace histone::service {
namespace {

using formats::KeyQuery;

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

Status KeySearch::Find(const KeyQuery& query, Trial trial) {
  if (comes_late_) {
    RETURN_IF_ERROR(request_.context().AuthorizeAgain());
    RETURN_IF_ERROR(request_.CheckNeeds());
  }
  // A symmetric key that the caller names need not be registered under the file's ID.
  Trials trials{query, trial,
                !query.only_pointed_to ||
                    (query.type == formats::KeyType::kSymmetric && !request_.key().empty())};
  if (query.points_to || !query.resource_ids.empty()) RETURN_IF_ERROR(TryCandidates(true, trials));
  if (trials.tries_others &&
      (trials.openers.empty() || trials.opened_packets < query.packet_count)) {
    RETURN_IF_ERROR(TryCandidates(false, trials));
  }
  if (trials.openers.empty()) return scope_.NoMatch(std::move(trials.tried));

  if (trials.openers.size() > 1) {
    for (Opener& opener : trials.openers) RETURN_IF_ERROR(Identify(opener));
  }
  ASSIGN_OR_RETURN(const Opener chosen, Choose(std::move(trials.openers), request_.preferred(),
                                               std::bind_front(&KeySearch::IsAllowedUnder, this)));
  RETURN_IF_ERROR(chosen.match.status());
  found_ = chosen.version;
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
  const uint64_t limit = request_.context().limits.files.max_key_agreements;
  ASSIGN_OR_RETURN(std::vector<KeyVersion> versions, scope_.Candidates(query, pointed_to));
  const size_t count = versions.size();
  const size_t affordable = Affordable(count, query.agreements_per_key, limit);
  if (pointed_to || affordable < count) SortForTies(versions, request_.preferred());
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

  for (KeyVersion& twin : scope_.Twins(version, trials.query, !trials.tries_others)) {
    openers.push_back({std::move(twin), openers.front().match});
  }
  for (Opener& opener : openers) {
    if (!scope_.CoversKey(opener.version.name())) RETURN_IF_ERROR(Identify(opener));
  }
  std::erase_if(openers, [&](const Opener& each) { return !scope_.CoversFile(each); });
  if (openers.empty()) return OkStatus();
  trials.opened_packets += packet_count;
  trials.opening_secrets.insert(version.secret_id());
  std::ranges::move(openers, std::back_inserter(trials.openers));
  return OkStatus();
}

Status KeySearch::Identify(Opener& opener) const {
  if (!opener.match.ok() || !opener.file.fingerprints.empty()) return OkStatus();
  for (const crypto::Secret& data_key : opener.match->data_keys) {
    opener.file.fingerprints.push_back(request_.context().state.keys.Fingerprint(data_key));
  }
  return request_.Identify(opener.file);
}

bool KeySearch::IsAllowedUnder(const Opener& opener) const {
  AccessRequest request = request_.question();
  request.source = opener.version;
  request.file = opener.file;
  request.foreign_edit_list = opener.match->foreign_edit_list;
  request.has_trailer = opener.match->has_trailer;
  request.time = Now();
  const Ledger::View catalog = request_.context().state.ledger.Read();
  return Decide(request_.context().rights, catalog->tables(), request).ok();
}

}  // namespace histone::service
