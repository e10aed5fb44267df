#include "service/operations/grants.h"

#include <algorithm>
#include <map>
#include <set>
#include <utility>

#include "base/text.h"
#include "crypto/random.h"
#include "formats/keyfile/keyfile.h"
#include "proto/convert.h"
#include "service/operations/datasets/visible_files.h"
#include "service/operations/grant_overlap.h"
#include "service/operations/paging.h"
#include "service/operations/stepwise_change.h"
#include "service/state/stored_grants.h"

namespace histone::service {
namespace {

constexpr size_t kLongestText = 1024;

// Starts with the time, so that lists come out oldest first.
std::string NewGrantId(Time now) {
  return fmt::format("{:014x}{}", now.time_since_epoch().count(), ToHex(crypto::RandomArray<5>()));
}

void NoteChangeOf(const v1::Grant& grant, v1::AuditEvent& event) {
  event.set_key(grant.key());
  if (!grant.dataset().empty() && std::ranges::count(event.datasets(), grant.dataset()) == 0) {
    event.add_datasets(grant.dataset());
  }
  v1::AuditRecipient& noted = *event.add_recipients();
  noted.set_public_key(grant.recipient());
  noted.set_key(grant.to_key());
  NoteGrant(grant, noted);
}

bool HoldsOnGrant(const Rights& rights, const v1::Grant& grant, Permissions any) {
  return grant.dataset().empty() ? rights.On(grant.key(), any)
                                 : rights.OnDataset(grant.dataset(), any);
}

Status NotOneRecipient() {
  return Error(Reason::kInvalidArgument,
               "a grant is to either a public key or a stored key; give one");
}

// The grants that a request names. An empty field matches all.
struct GrantFilter {
  // Refuses a key or dataset outside the caller's scope.
  template <typename Request>
  static StatusOr<GrantFilter> Of(const Context& context, const Request& request, Permissions any) {
    GrantFilter filter{request.key(), request.dataset(), request.reference(), request.to_key()};
    if (!filter.key.empty() && !filter.dataset.empty()) {
      return Error(Reason::kInvalidArgument, "a grant is on a key or on a dataset; give only one");
    }
    if (!filter.to_key.empty() && !request.recipient().empty()) return NotOneRecipient();
    if (!filter.key.empty()) RETURN_IF_ERROR(context.Authorize(filter.key, any));
    if (!filter.dataset.empty()) RETURN_IF_ERROR(context.AuthorizeOnDataset(filter.dataset, any));
    if (!request.recipient().empty()) {
      ASSIGN_OR_RETURN(filter.recipient, RecipientIn(context, request.recipient()));
    }
    return filter;
  }

  bool Matches(const v1::Grant& grant) const {
    const auto fits = [](const std::string& wanted, const std::string& value) {
      return wanted.empty() || wanted == value;
    };
    return fits(key, grant.key()) && fits(dataset, grant.dataset()) &&
           fits(reference, grant.reference()) && fits(recipient, grant.recipient()) &&
           fits(to_key, grant.to_key());
  }

  // Text that is in the record of every grant that matches.
  const std::string& text() const {
    if (!recipient.empty()) return recipient;
    return reference.empty() ? to_key : reference;
  }

  std::string key;
  std::string dataset;
  std::string reference;
  std::string to_key;
  std::string recipient;
};

Status CheckTerms(const v1::CreateGrantRequest& request) {
  if (std::max({request.person().size(), request.label().size(), request.reference().size()}) >
      kLongestText) {
    return Error(Reason::kInvalidArgument, "a person, label or reference has at most {} bytes",
                 kLongestText);
  }
  if (request.recipient().empty() == request.to_key().empty()) return NotOneRecipient();
  if (!request.to_key().empty() && !request.has_expire_time()) return OkStatus();
  constexpr Time kYear10000{std::chrono::seconds(253'402'300'800)};
  const Time expiry = proto::FromProto(request.expire_time());
  if (expiry > Now() && expiry < kYear10000) return OkStatus();
  return Error(Reason::kInvalidArgument, "a grant needs an expiry in the future, such as 90d");
}

// The key must exist, or whoever took its name later would get the files. A name is never freed,
// and no import adds a version to it.
Status CheckTarget(const KeyTable& keys, const std::string& name) {
  ASSIGN_OR_RETURN(const KeyVersion newest, keys.Primary(name));
  if (!IsKnownToImporter(keys, newest.secret_id())) return OkStatus();
  return Error(
      Reason::kWrongKeyState,
      "the secret of key {} was imported by someone who is no administrator, and who could "
      "read the files; rotate the key first, or grant to its public key",
      Quoted(name));
}

constexpr int64_t kGrantsPerQuery = 1000;

// Those that the caller may revoke, ended ones too. It reads all grants, and so must not be called
// within a change.
StatusOr<std::set<std::string>> IdsOfMatchingGrants(const Context& context,
                                                    const GrantFilter& filter) {
  std::set<std::string> ids;
  const auto note = [&](const v1::Grant& grant) {
    if (filter.Matches(grant) && HoldsOnGrant(context.rights, grant, may::kManageGrants))
      ids.insert(grant.id());
  };
  for (std::optional<std::string> after = ""; after;) {
    ASSIGN_OR_RETURN(after,
                     ReadStoredGrants(context.state, *after, kGrantsPerQuery, filter.text(),
                                      [&](const StoredGrant& stored) { note(stored.grant); }));
  }
  // These allow calls, whatever the database says.
  RETURN_IF_ERROR(context.state.ledger.Refresh());
  const Ledger::View catalog = context.state.ledger.Read();
  for (const auto& [id, grant] : catalog->grants().by_id()) note(*grant);
  return ids;
}

// Nothing if there is no such grant, or it is outside the caller's scope.
StatusOr<std::optional<v1::Grant>> RevokeOne(const Context& context, Change& change,
                                             const std::string& id) {
  const auto& in_memory = change.catalog.grants().by_id();
  std::optional<v1::Grant> grant;
  if (const auto found = in_memory.find(id); found != in_memory.end()) {
    grant = *found->second;
  } else {
    ASSIGN_OR_RETURN(grant, FindStoredGrant(context.state.keys, change.transaction, id));
  }
  if (!grant || !HoldsOnGrant(context.rights, *grant, may::kManageGrants)) return std::nullopt;
  if (!grant->has_revoke_time()) {
    *grant->mutable_revoke_time() = proto::ToProto(Now());
    *change.records.emplace_back().mutable_grant() = *grant;
  }
  return grant;
}

// Each key or dataset gets a record of its own, which only those with it in scope can read.
void NoteRevoked(const std::vector<v1::Grant>& grants, AuditEntry& audit) {
  std::map<std::pair<std::string, std::string>, AuditEntry> entries;
  for (const v1::Grant& grant : grants) {
    const auto entry = entries.try_emplace({grant.key(), grant.dataset()}, audit).first;
    NoteChangeOf(grant, entry->second.event);
  }
  audit.event = std::move(entries.extract(entries.begin()).mapped().event);
  for (auto& [place, entry] : entries) {
    entry.Conclude(OkStatus());
    audit.items.Add(entry.event);
  }
}

// Ended grants are only in the database. Those in memory are the ones that allow calls, so they are
// listed whatever the database says.
StatusOr<std::string> FillPageWithEnded(ServerState& state, const v1::ListGrantsRequest& request,
                                        std::string_view containing,
                                        absl::FunctionRef<bool(const v1::Grant&)> add) {
  ASSIGN_OR_RETURN(int room, PageSize(request.page_size()));
  if (!MayBeGrantId(request.page_token())) {
    return Error(Reason::kInvalidArgument, "the page token is not one that this call returned");
  }
  for (std::optional<std::string> after = request.page_token(); after;) {
    std::map<std::string, v1::Grant> grants;
    const auto note = [&](const StoredGrant& stored) { grants[stored.grant.id()] = stored.grant; };
    ASSIGN_OR_RETURN(auto next, ReadStoredGrants(state, *after, kGrantsPerQuery, containing, note));
    const Ledger::View catalog = state.ledger.Read();
    const auto& in_memory = catalog->grants().by_id();
    for (auto entry = in_memory.upper_bound(*after);
         entry != in_memory.end() && (!next || entry->first <= *next); ++entry) {
      grants[entry->second->id()] = *entry->second;
    }
    for (const auto& [id, grant] : grants) {
      if (add(grant) && --room == 0) return id;
    }
    after = std::move(next);
  }
  return std::string();
}

}  // namespace

StatusOr<std::string> RecipientIn(const Context& context, const std::string& field) {
  const auto recipient = formats::ParseRecipient(AsBytes(field), context.limits.files);
  RETURN_IF_ERROR(InContext(recipient.status(), "the recipient"));
  return ToString(recipient->x25519);
}

void NoteGrant(const v1::Grant& grant, v1::AuditRecipient& noted) {
  noted.set_grant_id(grant.id());
  noted.set_dataset(grant.dataset());
  noted.set_person(grant.person());
  if (grant.has_passport_user()) *noted.mutable_passport_user() = grant.passport_user();
}

v1::Grant PutGrant(const Context& context, v1::Grant terms, Change& change) {
  const Time now = Now();
  terms.set_id(NewGrantId(now));
  terms.set_creator(context.rights.caller());
  *terms.mutable_create_time() = proto::ToProto(now);
  const GrantTable& grants = change.catalog.grants();
  // Any number of Passport users may share one recipient, such as a portal's key.
  for (const auto& same :
       terms.has_passport_user()
           ? grants.OfUser(terms.dataset(), terms.passport_user())
           : grants.To(terms.key(), terms.dataset(), terms.recipient(), terms.to_key())) {
    if (IsLive(*same, now) && same->recipient() == terms.recipient() &&
        same->reference() == terms.reference() &&
        same->passport_user().issuer() == terms.passport_user().issuer() &&
        same->passport_user().subject() == terms.passport_user().subject()) {
      terms.set_id(same->id());
      terms.set_creator(same->creator());
      *terms.mutable_create_time() = same->create_time();
      if (terms.person().empty()) terms.set_person(same->person());
    }
  }
  *change.records.emplace_back().mutable_grant() = terms;
  NoteChangeOf(terms, context.audit.event);
  return terms;
}

StatusOr<v1::CreateGrantResponse> CreateGrant(const Context& context,
                                              const v1::CreateGrantRequest& request) {
  const std::string& dataset = request.dataset();
  if (request.key().empty() == dataset.empty()) {
    return Error(Reason::kInvalidArgument, "a grant is on either a dataset or a key; give one");
  }
  RETURN_IF_ERROR(dataset.empty() ? context.Authorize(request.key(), may::kManageGrants)
                                  : context.AuthorizeOnDataset(dataset, may::kManageGrants));
  RETURN_IF_ERROR(CheckTerms(request));
  v1::Grant terms;
  terms.set_key(request.key());
  terms.set_dataset(dataset);
  if (request.to_key().empty()) {
    ASSIGN_OR_RETURN(*terms.mutable_recipient(), RecipientIn(context, request.recipient()));
  } else {
    RETURN_IF_ERROR(context.rights.Require(request.to_key(), may::kSeeKeys));
    terms.set_to_key(request.to_key());
  }
  terms.set_person(request.person());
  terms.set_label(request.label());
  terms.set_reference(request.reference());
  std::string until(kUntilRevoked);
  if (request.has_expire_time()) {
    const Time expiry = proto::FromProto(request.expire_time());
    *terms.mutable_expire_time() = proto::ToProto(expiry);
    until = "until " + FormatTime(expiry);
  }
  v1::CreateGrantResponse response;
  RETURN_IF_ERROR(context.Commit([&](Change& change) -> Status {
    if (dataset.empty()) {
      RETURN_IF_ERROR(change.catalog.keys().Existing(request.key()).status());
    } else {
      ASSIGN_OR_RETURN(const bool exists, change.transaction.files().HasDataset(dataset));
      if (!exists) return NoSuchDataset(dataset);
    }
    if (!terms.to_key().empty())
      RETURN_IF_ERROR(CheckTarget(change.catalog.keys(), terms.to_key()));
    *response.mutable_grant() = PutGrant(context, terms, change);
    context.audit.event.set_detail(fmt::format("{}, label {}, reference {}", until,
                                               Quoted(terms.label()), Quoted(terms.reference())));
    return OkStatus();
  }));
  return response;
}

StatusOr<v1::ListGrantsResponse> ListGrants(const Context& context,
                                            const v1::ListGrantsRequest& request) {
  ASSIGN_OR_RETURN(const GrantFilter filter, GrantFilter::Of(context, request, may::kSeeGrants));
  const Time now = Now();
  v1::ListGrantsResponse response;
  const auto add = [&](const v1::Grant& grant) {
    const bool listed = filter.Matches(grant) && (request.include_ended() || IsLive(grant, now)) &&
                        HoldsOnGrant(context.rights, grant, may::kSeeGrants);
    if (listed) *response.add_grants() = grant;
    return listed;
  };
  ASSIGN_OR_RETURN(*response.mutable_next_page_token(),
                   request.include_ended()
                       ? FillPageWithEnded(context.state, request, filter.text(), add)
                       : FillPage(request, context.state.ledger.Read()->grants().by_id(),
                                  [&](const GrantTable::Handle& grant) { return add(*grant); }));
  return response;
}

StatusOr<v1::RevokeGrantResponse> RevokeGrant(const Context& context,
                                              const v1::RevokeGrantRequest& request) {
  const bool by_id = !request.id().empty();
  const bool has_place = !request.key().empty() || !request.dataset().empty();
  const bool has_recipient = !request.recipient().empty() || !request.to_key().empty();
  const bool has_reference = !request.reference().empty();
  if (by_id ? has_place || has_recipient || has_reference
            : !has_reference && !(has_place && has_recipient)) {
    return Error(Reason::kInvalidArgument,
                 "give either a grant's id, or a reference, or a key and a recipient, or a dataset "
                 "and a recipient");
  }
  ASSIGN_OR_RETURN(const GrantFilter filter, GrantFilter::Of(context, request, may::kManageGrants));
  std::set<std::string> ids = {request.id()};
  if (!by_id) {
    ASSIGN_OR_RETURN(ids, IdsOfMatchingGrants(context, filter));
  }
  v1::RevokeGrantResponse response;
  RETURN_IF_ERROR(
      CommitInSteps(context, [&](const Context& step, Change& change) -> StatusOr<bool> {
        std::vector<v1::Grant> revoked;
        while (!ids.empty() && revoked.size() < kItemsPerStep) {
          ASSIGN_OR_RETURN(auto grant, RevokeOne(step, change, ids.extract(ids.begin()).value()));
          if (grant) revoked.push_back(*std::move(grant));
        }
        if (!revoked.empty()) NoteRevoked(revoked, step.audit);
        response.mutable_grants()->Add(revoked.begin(), revoked.end());
        if (!response.grants().empty()) return !ids.empty();
        return Error(Reason::kNotFound, "there is no such grant; `histone grant list` shows them");
      }));
  // After the change, which holds up every other call.
  ASSIGN_OR_RETURN(
      const std::vector<v1::Grant> covering,
      GrantsStillCovering(context.state, response.grants(), [&](const v1::Grant& grant) {
        return HoldsOnGrant(context.rights, grant, may::kSeeGrants);
      }));
  response.mutable_still_covering()->Add(covering.begin(), covering.end());
  return response;
}

}  // namespace histone::service
