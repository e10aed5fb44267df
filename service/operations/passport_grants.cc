#include "service/operations/passport_grants.h"

#include <algorithm>
#include <map>
#include <set>

#include "base/text.h"
#include "crypto/hash.h"
#include "proto/convert.h"
#include "service/operations/grants.h"

namespace histone::service {
namespace {

using PassportRequest = v1::CreateGrantsFromPassportRequest;
using PassportResponse = v1::CreateGrantsFromPassportResponse;

StatusOr<Duration> PassportGrantLifetime(const PassportRequest& request) {
  constexpr Duration kLongest = std::chrono::hours(1);
  if (!request.has_lifetime()) return kLongest;
  const Duration lifetime = proto::FromProto(request.lifetime());
  if (lifetime > Duration::zero()) return std::min(lifetime, kLongest);
  return Error(Reason::kInvalidArgument, "the lifetime must be more than zero, such as 15m");
}

StatusOr<Passport> PassportIn(PassportOffice& office, const PassportRequest& request) {
  if (const std::string_view token = Trim(request.passport()); !token.empty()) {
    return office.FromJwt(token, request.broker());
  }
  if (const std::string_view token = Trim(request.access_token()); !token.empty()) {
    return office.FromAccessToken(token, request.broker());
  }
  return Error(Reason::kInvalidArgument, "give a Passport or an access token");
}

// The same whether or not the dataset exists.
std::optional<Objection> ObjectToCaller(const Rights& rights, const std::string& dataset) {
  if (const Status id = CheckDatasetId(dataset); !id.ok()) {
    return Objection{VisaFault::kMalformed, std::string(MessageOf(id))};
  }
  if (rights.OnDataset(dataset, may::kGrantFromPassport)) return std::nullopt;
  return Objection{
      VisaFault::kNotAllowed,
      fmt::format("{} does not have the role passport on this dataset", Quoted(rights.caller()))};
}

// What may have changed while keys were fetched, and what only the store knows.
StatusOr<std::optional<Objection>> ObjectAtCommit(const Context& context,
                                                  storage::Transaction& transaction,
                                                  const std::string& dataset, Time end) {
  if (std::optional<Objection> objection = ObjectToCaller(context.rights, dataset))
    return objection;
  if (end <= Now()) return Objection{VisaFault::kExpired, "its time ran out during the call"};
  ASSIGN_OR_RETURN(const bool exists, transaction.files().HasDataset(dataset));
  if (exists) return std::nullopt;
  return Objection{VisaFault::kUnknownDataset,
                   fmt::format("no file here is in the dataset {}{}", Quoted(dataset),
                               PrefixAdviceFor(dataset))};
}

// The end user chooses the key, and each grant takes memory.
Status CheckRoomForRecipient(const GrantTable& grants, const v1::Grant& grant) {
  constexpr ptrdiff_t kMostKeys = 256;
  const auto is_live = [now = Now()](const GrantTable::Handle& each) { return IsLive(*each, now); };
  if (grants.by_id().contains(grant.id()) ||
      std::ranges::count_if(grants.OfUser(grant.dataset(), grant.passport_user()), is_live) <
          kMostKeys) {
    return OkStatus();
  }
  return Error(Reason::kLimitExceeded,
               "this user already has dataset {} granted to {} public keys; use one of those, or "
               "wait for their grants to end",
               Quoted(grant.dataset()), kMostKeys);
}

// Enough to find the visa at its issuer, and nothing that could be presented in its place.
std::string DescribeVisa(const Visa& visa) {
  return fmt::format("{} visa iss {} sub {} source {} value {} sha256 {}", visa.assertion.type,
                     Quoted(visa.subject.issuer), Quoted(visa.subject.id),
                     Quoted(visa.assertion.source), Quoted(visa.assertion.value),
                     ToHex(crypto::Sha256(AsBytes(visa.token))));
}

void AddIgnoredVisa(const Visa& visa, size_t index, PassportResponse& response) {
  const auto shown = [](std::string_view text) { return Printable(text.substr(0, kKiB)); };
  v1::IgnoredVisa& ignored = *response.add_ignored_visas();
  ignored.set_position(static_cast<uint32_t>(index + 1));
  ignored.set_issuer(shown(visa.subject.issuer));
  ignored.set_type(shown(visa.assertion.type));
  ignored.set_value(shown(visa.assertion.value));
  ignored.set_reason(std::string(visa.objection.fault));
  ignored.set_message(visa.objection.message);
}

// Tells the audit record of the visas that were used, and the caller of the rest.
void AccountForVisas(const Passport& passport, const std::set<size_t>& used,
                     PassportResponse& response, v1::AuditEvent& event) {
  std::string detail = fmt::format("{}, {} of {} visas used", NameOfPassport(response.user()),
                                   used.size(), passport.visas.size());
  for (const v1::Grant& grant : response.grants()) {
    detail += LeadOfGrantEnd(grant.dataset()) + FormatTime(proto::FromProto(grant.expire_time()));
  }
  std::map<std::string_view, int> faults;
  for (size_t i = 0; i < passport.visas.size(); ++i) {
    if (used.contains(i)) {
      detail += "; " + DescribeVisa(passport.visas[i]);
    } else {
      AddIgnoredVisa(passport.visas[i], i, response);
      ++faults[passport.visas[i].objection.fault];
    }
  }
  for (const auto& [fault, count] : faults) detail += fmt::format("; {} {}", count, fault);
  event.set_detail(std::move(detail));
}

}  // namespace

std::string NameOfPassport(const v1::PassportUser& user) {
  return fmt::format("Passport of {} at {}", Quoted(user.subject()), Quoted(user.issuer()));
}

std::string LeadOfGrantEnd(std::string_view dataset) {
  return fmt::format("; {} until ", Quoted(dataset));
}

StatusOr<v1::CreateGrantsFromPassportResponse> CreateGrantsFromPassport(
    const std::shared_ptr<PassportOffice>& office, const Context& context,
    const v1::CreateGrantsFromPassportRequest& request) {
  v1::Grant terms;
  if (!request.validate_only()) {
    ASSIGN_OR_RETURN(*terms.mutable_recipient(), RecipientIn(context, request.recipient()));
  }
  ASSIGN_OR_RETURN(const Duration lifetime, PassportGrantLifetime(request));
  const std::set<std::string_view> requested(request.datasets().begin(), request.datasets().end());
  for (const std::string_view dataset : requested) RETURN_IF_ERROR(CheckDatasetId(dataset));

  ASSIGN_OR_RETURN(Passport passport, PassportIn(*office, request));
  const auto screen = [&](const std::string& dataset) -> std::optional<Objection> {
    if (requested.empty() || requested.contains(dataset)) {
      return ObjectToCaller(context.rights, dataset);
    }
    return Objection{VisaFault::kNotRequested, "the request names other datasets"};
  };
  const Entitlements entitlements = FindEntitlements(passport, screen, office->NewVerifier());
  RETURN_IF_ERROR(context.AuthorizeAgain());

  terms.mutable_passport_user()->set_issuer(passport.user.issuer);
  terms.mutable_passport_user()->set_subject(passport.user.id);
  terms.set_label("Passport of " + passport.user.id);
  PassportResponse response;
  // `change` is null if no grant is to be made.
  const auto decide = [&](storage::Transaction& transaction, Change* change) -> Status {
    response.Clear();
    *response.mutable_user() = terms.passport_user();
    const Time latest = Now() + lifetime;
    std::set<size_t> used;
    for (const auto& [dataset, proof] : entitlements) {
      const Time end = std::min(latest, proof.end);
      ASSIGN_OR_RETURN(const auto objection, ObjectAtCommit(context, transaction, dataset, end));
      if (objection) {
        Decline(passport, dataset, *objection);
        continue;
      }
      response.add_datasets(dataset);
      used.insert(proof.visas.begin(), proof.visas.end());
      if (change == nullptr) continue;
      terms.set_dataset(dataset);
      *terms.mutable_expire_time() = proto::ToProto(end);
      *response.add_grants() = PutGrant(context, terms, *change);
      RETURN_IF_ERROR(CheckRoomForRecipient(change->catalog.grants(), *response.grants().rbegin()));
    }
    if (response.grants().empty()) {
      context.audit.event.clear_recipients();
      v1::AuditRecipient& noted = *context.audit.event.add_recipients();
      noted.set_public_key(terms.recipient());
      *noted.mutable_passport_user() = terms.passport_user();
    }
    AccountForVisas(passport, used, response, context.audit.event);
    return OkStatus();
  };
  // A mere look must not make revocations wait.
  RETURN_IF_ERROR(
      request.validate_only()
          ? context.state.store->ReadLoosely(
                [&](storage::Transaction& transaction) { return decide(transaction, nullptr); })
          : context.Commit([&](Change& change) { return decide(change.transaction, &change); }));
  return response;
}

}  // namespace histone::service
