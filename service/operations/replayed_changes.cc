#include "service/operations/replayed_changes.h"

#include <algorithm>
#include <charconv>
#include <map>
#include <set>

#include "proto/convert.h"
#include "service/operations/datasets/erasure.h"
#include "service/operations/grants.h"
#include "service/operations/keys.h"
#include "service/operations/passport_grants.h"
#include "service/operations/waiting.h"
#include "service/state/file_edits.h"

// Some facts are only in an event's detail, whose wording is therefore as fixed as a stored format.
namespace histone::service {
namespace {

constexpr std::string_view kReplayPrefix = "Replay";

// Empty if the call changed nothing.
std::string_view DeedOf(const v1::AuditEvent& event) {
  if (event.outcome() != "OK" || event.detail() == "nothing changed") return {};
  const std::string_view action = event.action();
  return action.starts_with(kReplayPrefix) ? action.substr(kReplayPrefix.size()) : action;
}

// Takes `lead` and the time after it off the front of `rest`, which is part of the record's detail.
StatusOr<Time> TakeTime(const v1::AuditRecord& record, std::string_view lead,
                        std::string_view& rest) {
  rest = rest.starts_with(lead) ? rest.substr(lead.size()) : "";
  const std::string_view text = rest.substr(0, rest.find_first_of(",; "));
  rest.remove_prefix(text.size());
  if (auto time = ParseTime(text); time.ok()) return time;
  return Error(Reason::kUnsupported, "record {} is from a newer release; upgrade this server",
               record.head().sequence());
}

// On the store's clock. What the server erased by itself is due at once.
StatusOr<Time> DueTimeOf(const v1::AuditRecord& record, Change& change) {
  ASSIGN_OR_RETURN(const store::v1::Clock* const clock, BeginWait(change));
  const Time start = proto::FromProto(clock->time());
  const std::string_view deed = DeedOf(record.event());
  if (deed == "EraseDueFiles" || deed == "EraseKeyVersion") return start;
  std::string_view detail = record.event().detail();
  ASSIGN_OR_RETURN(const Time due, TakeTime(record, "to be erased at ", detail));
  // From the record, not from now: a wrong clock must not shorten the wait.
  return start + std::max(due - proto::FromProto(record.time()), Duration::zero());
}

// A later call gives back only what the backup had.
StatusOr<bool> WasWrittenSinceRestore(const store::v1::Record& record, const StoreKeys& keys,
                                      Change& change) {
  ASSIGN_OR_RETURN(const auto row, change.transaction.FindRecord(IdOf(record)));
  return row && RecordSet(keys).IsAuthentic(*row) &&
         row->generation > change.catalog.restoration().generation();
}

Status ReplayCopy(const v1::AuditRecord& record, const StoreKeys& /*keys*/, Change& change) {
  const v1::AuditEvent& event = record.event();
  for (const std::string& source :
       std::set<std::string>(event.fingerprints().begin(), event.fingerprints().end())) {
    store::v1::Record link;
    link.mutable_copy()->set_source(source);
    link.mutable_copy()->set_fingerprint(event.output_fingerprint());
    ASSIGN_OR_RETURN(const auto row, change.transaction.FindRecord(IdOf(link)));
    if (!row) change.records.push_back(std::move(link));
  }
  return OkStatus();
}

// The file that an erased index went along with; empty if the erasure is its own.
StatusOr<std::string> ErasedAlongWith(const v1::AuditEvent& event, const StoreKeys& keys,
                                      Change& change) {
  const std::string_view detail = event.detail();
  if (!detail.substr(std::min(detail.find(';'), detail.size())).starts_with(kAlongWithItsFile)) {
    return std::string();
  }
  ASSIGN_OR_RETURN(const StoredFile index, FileFinder(keys, change).WithId(event.file_id()));
  return index != nullptr ? index->facts().index_of() : std::string();
}

// The backup may never have had the file, so the event must be enough.
Status ReplayErasure(const v1::AuditRecord& record, const StoreKeys& keys, Change& change) {
  const v1::AuditEvent& event = record.event();
  const v1::RegisteredFile* const earlier = change.catalog.withdrawals().ErasureOf(event.file_id());
  if (event.file_id().empty() ||
      (earlier != nullptr && earlier->state() == v1::FILE_STATE_ERASED)) {
    return OkStatus();
  }
  ASSIGN_OR_RETURN(const Time due, DueTimeOf(record, change));
  v1::RegisteredFile& erasure = *change.records.emplace_back().mutable_erasure();
  erasure.set_id(event.file_id());
  erasure.set_state(v1::FILE_STATE_ERASE_SCHEDULED);
  erasure.mutable_key()->set_name(event.key());
  *erasure.mutable_fingerprints() = event.fingerprints();
  *erasure.mutable_erase_time() = proto::ToProto(due);
  ASSIGN_OR_RETURN(*erasure.mutable_index_of(), ErasedAlongWith(event, keys, change));
  ASSIGN_OR_RETURN(
      const std::set<std::string> copies,
      change.catalog.copies().DescendantsOf(
          {event.fingerprints().begin(), event.fingerprints().end()}, change.transaction));
  ShutCopies(event.file_id(), copies, change);
  return OkStatus();
}

Status ReplayFileRestore(const v1::AuditRecord& record, const StoreKeys& /*keys*/, Change& change) {
  const std::string& id = record.event().file_id();
  const v1::RegisteredFile* const earlier = change.catalog.withdrawals().ErasureOf(id);
  if (earlier == nullptr || earlier->state() == v1::FILE_STATE_ERASED) return OkStatus();
  v1::RegisteredFile& erasure = *change.records.emplace_back().mutable_erasure();
  erasure.set_id(id);
  erasure.set_state(v1::FILE_STATE_ACTIVE);
  ShutCopies(id, {}, change);
  return OkStatus();
}

Status ReplayMembership(const v1::AuditRecord& record, const StoreKeys& keys, Change& change) {
  const v1::AuditEvent& event = record.event();
  if (event.file_id().empty() || event.datasets().empty()) return OkStatus();
  const std::string& dataset = event.datasets(0);
  FileEdits edits(keys, change);
  ASSIGN_OR_RETURN(const StoredFile file, edits.finder().WithId(event.file_id()));
  if (file == nullptr) return OkStatus();
  if (DeedOf(event) == "RemoveDatasetFiles") {
    if (std::ranges::count(file->facts().datasets(), dataset) == 0) return OkStatus();
    RETURN_IF_ERROR(edits.RemoveFromDataset(event.file_id(), dataset).status());
    return edits.Write();
  }
  store::v1::Record removal;
  removal.mutable_removal()->set_dataset(dataset);
  removal.mutable_removal()->set_file_id(event.file_id());
  ASSIGN_OR_RETURN(const bool cancels, WasWrittenSinceRestore(removal, keys, change));
  if (cancels) RETURN_IF_ERROR(edits.AddToDatasets(event.file_id(), {&dataset, 1}).status());
  return edits.Write();
}

Status ReplayRevocation(const v1::AuditRecord& record, const StoreKeys& /*keys*/, Change& change) {
  const auto& live = change.catalog.grants().by_id();
  for (const v1::AuditRecipient& recipient : record.event().recipients()) {
    const auto found = live.find(recipient.grant_id());
    if (found == live.end()) continue;
    v1::Grant& grant = *change.records.emplace_back().mutable_grant();
    grant = *found->second;
    *grant.mutable_revoke_time() = record.time();
  }
  return OkStatus();
}

// Making a grant again can bring its end forward. The detail has the grants' ends in their order.
Status ReplayShortening(const v1::AuditRecord& record, const StoreKeys& /*keys*/, Change& change) {
  const v1::AuditEvent& event = record.event();
  std::string_view rest = event.detail();
  if (rest.starts_with(kUntilRevoked) || event.recipients().empty()) return OkStatus();
  const bool is_passport = event.recipients(0).has_passport_user();
  if (is_passport) {
    // The user's name comes first, and may itself look like a grant's end.
    const size_t name_size = NameOfPassport(event.recipients(0).passport_user()).size();
    rest.remove_prefix(std::min(rest.find(';', name_size), rest.size()));
  }
  const auto& live = change.catalog.grants().by_id();
  for (const v1::AuditRecipient& recipient : event.recipients()) {
    if (recipient.grant_id().empty()) continue;
    const std::string lead = is_passport ? LeadOfGrantEnd(recipient.dataset()) : "until ";
    ASSIGN_OR_RETURN(const Time end, TakeTime(record, lead, rest));
    const auto found = live.find(recipient.grant_id());
    if (found == live.end() || end >= EndOf(*found->second)) continue;
    v1::Grant& grant = *change.records.emplace_back().mutable_grant();
    grant = *found->second;
    *grant.mutable_expire_time() = proto::ToProto(end);
  }
  return OkStatus();
}

// The detail is "CALLER as ROLE on SCOPE", and a caller or a scope may hold those words too.
Status ReplayBinding(const v1::AuditRecord& record, const StoreKeys& keys, Change& change) {
  constexpr std::string_view kAs = " as ";
  constexpr std::string_view kOn = " on ";
  const std::string& detail = record.event().detail();
  const bool removes = DeedOf(record.event()) == "DeleteRoleBinding";
  for (size_t as = detail.find(kAs); as != std::string::npos; as = detail.find(kAs, as + 1)) {
    const size_t role = as + kAs.size();
    const size_t on = detail.find(kOn, role);
    if (on == std::string::npos) break;
    store::v1::Record changed;
    changed.mutable_binding()->set_removed(removes);
    v1::RoleBinding& binding = *changed.mutable_binding()->mutable_binding();
    binding.set_caller(detail.substr(0, as));
    binding.set_role(detail.substr(role, on - role));
    binding.set_scope(detail.substr(on + kOn.size()));
    const bool is_bound = change.catalog.bindings().contains(IdOf(binding));
    ASSIGN_OR_RETURN(const bool is_new, WasWrittenSinceRestore(changed, keys, change));
    if (removes ? is_bound : !is_bound && is_new) change.records.push_back(std::move(changed));
  }
  return OkStatus();
}

// Whether the version could be destroyed only because of a migration that has been lost: it has
// more files than were given up, and not all of them are being erased.
StatusOr<bool> IsNeededAgain(const v1::AuditEvent& event, const Withdrawals& withdrawals,
                             storage::Transaction& transaction) {
  constexpr std::string_view kLead = ", abandoning ";
  const std::string& detail = event.detail();
  int64_t abandoned = 0;
  if (const size_t at = detail.find(kLead); at != std::string::npos) {
    std::from_chars(&detail[at + kLead.size()], detail.data() + detail.size(), abandoned);
  }
  int64_t count = 0;
  bool has_kept_file = false;
  RETURN_IF_ERROR(transaction.files().ForEachUnderVersion(
      event.key(), event.key_version(), std::max(abandoned, std::ssize(withdrawals.erasures())) + 1,
      [&](const std::string& id) {
        ++count;
        has_kept_file = has_kept_file || withdrawals.ErasureOf(id) == nullptr;
        return OkStatus();
      }));
  return has_kept_file && count > abandoned;
}

Status ReplayVersionState(const v1::AuditRecord& record, v1::KeyVersion& version, Change& change) {
  const std::string_view deed = DeedOf(record.event());
  const bool is_waiting = version.state() == v1::KEY_STATE_DESTROY_SCHEDULED;
  if (deed == "RestoreKeyVersion") {
    if (is_waiting) version.set_state(v1::KEY_STATE_DISABLED);
    version.clear_destroy_time();
    return OkStatus();
  }
  if (!is_waiting) {
    version.set_state(deed == "EnableKeyVersion" ? v1::KEY_STATE_ENABLED : v1::KEY_STATE_DISABLED);
  }
  if (deed == "DestroyKeyVersion") {
    ASSIGN_OR_RETURN(
        const bool is_needed,
        IsNeededAgain(record.event(), change.catalog.withdrawals(), change.transaction));
    if (is_needed) return OkStatus();
  } else if (deed != "EraseKeyVersion" || !is_waiting) {
    return OkStatus();
  }
  ASSIGN_OR_RETURN(const Time due, DueTimeOf(record, change));
  version.set_state(v1::KEY_STATE_DESTROY_SCHEDULED);
  *version.mutable_destroy_time() = proto::ToProto(due);
  return OkStatus();
}

Status ReplayKeyLife(const v1::AuditRecord& record, const StoreKeys& /*keys*/, Change& change) {
  const auto key = change.catalog.keys().Find(record.event().key());
  const auto number = static_cast<int>(record.event().key_version());
  if (key == nullptr || number < 1 || number > key->facts().versions_size()) return OkStatus();
  store::v1::KeyRecord changed = key->record();
  v1::KeyVersion& version = *changed.mutable_key()->mutable_versions(number - 1);
  if (version.state() == v1::KEY_STATE_DESTROYED) return OkStatus();
  RETURN_IF_ERROR(ReplayVersionState(record, version, change));
  PutKey(std::move(changed), change);
  return OkStatus();
}

}  // namespace

Replayer ReplayerOf(const v1::AuditEvent& event) {
  static const std::map<std::string_view, Replayer> replayers = {
      {"RecordCopy", ReplayCopy},
      {"EraseFile", ReplayErasure},
      {"EraseDueFiles", ReplayErasure},
      {"RestoreFile", ReplayFileRestore},
      {"RemoveDatasetFiles", ReplayMembership},
      {"AddDatasetFiles", ReplayMembership},
      {"RevokeGrant", ReplayRevocation},
      {"CreateGrant", ReplayShortening},
      {"CreateGrantsFromPassport", ReplayShortening},
      {"DeleteRoleBinding", ReplayBinding},
      {"CreateRoleBinding", ReplayBinding},
      {"DisableKeyVersion", ReplayKeyLife},
      {"EnableKeyVersion", ReplayKeyLife},
      {"DestroyKeyVersion", ReplayKeyLife},
      {"EraseKeyVersion", ReplayKeyLife},
      {"RestoreKeyVersion", ReplayKeyLife}};
  const auto found = replayers.find(DeedOf(event));
  return found == replayers.end() ? nullptr : found->second;
}

AuditEntry EntryOfReplay(const v1::AuditEvent& event, const AuditEntry& call) {
  AuditEntry entry{.event = event};
  entry.event.clear_on_behalf_of();
  entry.event.MergeFrom(
      AuditEntry::Within(call, fmt::format("{}{}", kReplayPrefix, DeedOf(event))).event);
  return entry;
}

Status NoteLoss(ServerState& state, const v1::AuditRecord& record,
                v1::ReplayAuditResponse& response) {
  const v1::AuditEvent& event = record.event();
  const std::string_view deed = DeedOf(event);
  const auto add = [&](v1::LossKind kind) {
    v1::Loss& loss = *response.add_losses();
    loss.set_kind(kind);
    loss.set_file_id(event.file_id());
    loss.set_key(event.key());
    loss.set_key_version(event.key_version());
  };
  if (deed == "CreateKey" || deed == "RotateKey" || deed == "AddSingleUseKeyVersion" ||
      (deed == "ImportKey" && event.detail() != "already imported")) {
    add(v1::LOSS_KIND_KEY_VERSION);
  }
  if (!deed.empty() && event.detail() == "registered") add(v1::LOSS_KIND_FILE);
  if (deed != "DestroyKeyVersion") return OkStatus();
  return state.store->ReadLoosely([&](storage::Transaction& transaction) -> Status {
    const Ledger::View catalog = state.ledger.Read();
    ASSIGN_OR_RETURN(const bool is_needed,
                     IsNeededAgain(event, catalog->withdrawals(), transaction));
    if (is_needed) add(v1::LOSS_KIND_MIGRATION);
    return OkStatus();
  });
}

}  // namespace histone::service
