#include "service/access/decision.h"

#include <algorithm>
#include <bit>
#include <set>
#include <utility>

#include "base/text.h"

namespace histone::service {
namespace {

// With one of these on a key, a caller can get that key's files out of the service, alone or with
// the help of a download service.
constexpr Permissions kLetsFilesOut =
    may::kLearnContent | may::kRewrapToGranted | may::kManageGrants;

// An administrator is trusted to import only secrets that no other caller has.
bool MayBeKnown(const std::vector<KeyVersion>& holders) {
  return std::ranges::any_of(holders, &KeyVersion::known_to_importer);
}

Status RequireEnabled(const KeyTable& keys, const KeyVersion& version) {
  ASSIGN_OR_RETURN(auto key, keys.Existing(version.name()));
  if (KeyVersion(std::move(key), version.facts().version()).is_enabled()) return OkStatus();
  return Error(Reason::kWrongKeyState,
               "version {} of key {} is no longer enabled; `histone key show` gives its state",
               version.facts().version(), Quoted(version.name()));
}

// Follows a whole file from the key that it is moved to, through every grant that the caller could
// then use, and looks for a way out that the source does not have. A further move without a grant
// needs no following, since it must pass this same check. Nor does a dataset's grant, which covers
// the file under every key.
class WayOut {
 public:
  WayOut(const Rights& rights, const KeyTable& keys, const GrantTable& grants,
         const KeyVersion& source, Time time)
      : rights_(rights), keys_(keys), grants_(grants), source_(source), time_(time) {
    seen_secrets_.insert(source.secret_id());
    // The file can already be opened under each of these names.
    for (const KeyVersion& same : keys.Holding(source.secret_id())) {
      if (same.is_enabled()) seen_keys_.insert(same.name());
    }
  }

  // In words that complete "because"; empty if there is none.
  std::string_view From(const std::string& target) && {
    Reach(target);
    for (bool is_target = true; !pending_.empty(); is_target = false) {
      const std::vector<KeyVersion> holders = keys_.Holding(pending_.back());
      pending_.pop_back();
      if (holders.empty() || MayBeKnown(holders)) {
        return is_target ? "its secret was imported by someone who is no administrator"
                         : "its grants lead on to a key whose secret you could have or import";
      }
      for (const KeyVersion& holder : holders) {
        if (!seen_keys_.insert(holder.name()).second) continue;
        if (rights_.On(holder.name(), kLetsFilesOut)) {
          return is_target ? "your roles on it would then let the file out"
                           : "its grants lead on to a key on which your roles let files out";
        }
        if (rights_.On(holder.name(), may::kMoveFrom)) FollowGrantsOf(holder.name());
      }
    }
    return {};
  }

 private:
  void Reach(const std::string& secret_id) {
    if (seen_secrets_.insert(secret_id).second) pending_.push_back(secret_id);
  }

  // A key can have a great many grants. Unless the caller can make an outsider a stored key, this
  // leaps from one stored public key to the next.
  void FollowGrantsOf(const std::string& key) {
    const bool may_import = MayImportTarget();
    for (std::optional<std::string> from = ""; from;) {
      const GrantTable::Handle grant = grants_.FirstLiveFrom(key, *from, time_);
      if (grant == nullptr) return;
      const std::string& recipient = grant->recipient();
      from = recipient + '\0';
      if (!may_import) from = keys_.FirstPublicKeyFrom(*from);
      if (seen_secrets_.contains(recipient) ||
          grants_.Live({source_.name()}, recipient, time_) != nullptr) {
        continue;
      }

      // A disabled version counts, since it may be enabled again.
      const std::vector<KeyVersion> holders = keys_.Holding(recipient);
      if (may_import && (holders.empty() || MayBeKnown(holders))) {
        Reach(recipient);
        return;
      }
      if (std::ranges::any_of(holders, [&](const KeyVersion& holder) {
            return rights_.On(holder.name(), may::kWriteTo);
          })) {
        Reach(recipient);
      }
    }
  }

  // Whether the caller can import a key and then move files to it.
  bool MayImportTarget() const {
    return std::ranges::any_of(
        rights_.ScopesWithBoth(may::kManageKeys, may::kWriteTo),
        [&](std::string_view scope) { return keys_.Find(scope) == nullptr; });
  }

  const Rights& rights_;
  const KeyTable& keys_;
  const GrantTable& grants_;
  const KeyVersion& source_;
  const Time time_;
  std::set<std::string> seen_secrets_;
  std::set<std::string> seen_keys_;
  std::vector<std::string> pending_;
};

Status ForeignEditList() {
  return Error(Reason::kNotAllowed,
               "the header has an edit list and packets from several writers, so someone may have "
               "added the list; only a caller who may read the content can do this with it");
}

// Why the result, if it reached a stored key, could give the content away; empty if it could not.
std::string_view RiskAtStoredKey(Extent extent, const FileStanding& file) {
  if (extent == Extent::kAnyPartLater) {
    return "this format can be cut at any byte, and checksums of the parts would reveal the "
           "content";
  }
  if (extent == Extent::kChosenPart || (extent == Extent::kWholeUnseen && file.has_trailer)) {
    return "checksums of a part that you choose would reveal its content";
  }
  if (extent == Extent::kWholeResealed && file.has_several_keys) {
    return "the header has several data keys, and under one key a part that someone added would "
           "pass for the file's own";
  }
  return {};
}

Status NoGrant(const FileStanding& file, const FilePlace& usable, const Reader& reader) {
  const std::string recipient = ToHex(AsBytes(reader.secret_id));
  if (file.may_be_joined) {
    return Error(Reason::kNoGrant,
                 "recipient {} has no live grant on key {}, and no dataset's grant counts, because "
                 "the header's data keys are not all those of one registered file",
                 recipient, Quoted(usable.key));
  }
  const std::string on_key = "key " + Quoted(usable.key);
  return Error(Reason::kNoGrant,
               "recipient {} has no live grant on {}: none was made, or it has expired or was "
               "revoked; one is made with `histone grant add`",
               recipient,
               usable.key.empty()        ? "any of your datasets that hold the file"
               : usable.datasets.empty() ? on_key + ", and the file is in no dataset"
                                         : on_key + " or on a dataset that holds the file");
}

StatusOr<GrantTable::Handle> DecideReader(const Rights& rights, const AccessTables& tables,
                                          const AccessRequest& request, const FileStanding& file,
                                          const Reader& reader) {
  const KeyTable& keys = tables.keys;
  const FilePlace& place = file.place;
  const std::string& source = place.key;
  const auto refuse = [&](std::string_view unless, std::string_view risk) {
    const auto target =
        reader.named ? reader.named : WritableHolder(rights, keys, reader.secret_id);
    return Error(Reason::kNoGrant, "files of key {} can go to {} only {}, because {}",
                 Quoted(source), target ? "key " + Quoted(target->name()) : "a stored key", unless,
                 risk);
  };

  // A public key that belongs to a stored key is that key, however the request names it.
  const bool is_move =
      rights.On(source, may::kMoveFrom) && WritableHolder(rights, keys, reader.secret_id);
  const FilePlace usable = is_move ? place : rights.Within(place, may::kRewrapToGranted);
  GrantTable::Handle grant = tables.grants.Live(usable, reader.secret_id, request.time);
  if (!is_move) {
    RETURN_IF_ERROR(rights.RequireOnFile(place, may::kRewrapToGranted));
    if (grant == nullptr && !rights.OnFile(place, may::kRewrapToAnyone)) {
      if (reader.is_symmetric())
        return refuse("with the role ingest on both", "it can have no grant");
      return NoGrant(file, usable, reader);
    }
  }
  if (MayReadContent(rights, place) || keys.Holding(reader.secret_id).empty()) return grant;

  // Whatever reaches a stored key can be verified there, so no grant waives these two.
  if (file.foreign_edit_list) return ForeignEditList();
  if (const std::string_view risk = RiskAtStoredKey(request.extent, file); !risk.empty()) {
    return refuse("for a caller who may read their content", risk);
  }

  if (grant != nullptr) return grant;
  const std::string_view way_out =
      WayOut(rights, keys, tables.grants, *request.source, request.time).From(reader.secret_id);
  if (way_out.empty()) return grant;
  return refuse(reader.is_symmetric() ? "for a caller who may read their content"
                                      : "with a grant to its public key",
                way_out);
}

// Chunks that are sealed under a stored key itself fit into that key's other files, and move their
// bytes to where the writer chooses. So this holds wherever the content comes from.
Status DecideChunks(const Rights& rights, const AccessRequest& request) {
  if (request.extent != Extent::kAnyPartLater) return OkStatus();
  for (const Reader& reader : *request.readers) {
    if (reader.is_symmetric() && reader.named && !MayReadContent(rights, {reader.named->name()})) {
      return Error(Reason::kNotAllowed,
                   "this format's chunks fit into other files of key {}, so only a caller who may "
                   "read their content can write it; use the format tanker",
                   Quoted(reader.named->name()));
    }
  }
  return OkStatus();
}

}  // namespace

bool OpenedFile::IsRegistered() const {
  return registered != nullptr && !fingerprints.empty() &&
         std::ranges::all_of(fingerprints, [&](const std::string& each) {
           return std::ranges::count(registered->fingerprints(), each) > 0;
         });
}

FileStanding FileStanding::Of(const AccessRequest& request, const Withdrawals& withdrawals) {
  if (!request.source) return {};
  const OpenedFile& file = request.file;
  return {.place = PlaceOf(withdrawals, request.source->name(), file),
          .is_erased = withdrawals.IsAnyErased(file.fingerprints) ||
                       (file.registered && withdrawals.ErasureOf(file.registered->id()) != nullptr),
          .may_be_joined = file.fingerprints.size() > 1 && !file.IsRegistered(),
          .has_several_keys = file.fingerprints.size() > 1,
          .foreign_edit_list = request.foreign_edit_list,
          .has_trailer = request.has_trailer};
}

StatusOr<GrantsUsed> Decide(const Rights& rights, const AccessTables& tables,
                            const AccessRequest& request) {
  const KeyTable& keys = tables.keys;
  for (const Reader& reader : *request.readers) {
    if (!reader.named) continue;
    RETURN_IF_ERROR(rights.Require(reader.named->name(), may::kWriteTo));
    RETURN_IF_ERROR(RequireEnabled(keys, *reader.named));
  }
  if (request.sender) {
    RETURN_IF_ERROR(rights.Require(request.sender->name(), may::kSendAs));
    RETURN_IF_ERROR(RequireEnabled(keys, *request.sender));
  }
  if (!request.source) {
    // A caller who brings the content needs no grant.
    RETURN_IF_ERROR(DecideChunks(rights, request));
    return GrantsUsed(request.readers->size());
  }

  const std::string& source = request.source->name();
  const FileStanding file = FileStanding::Of(request, tables.withdrawals);
  const FilePlace& place = file.place;
  for (const Permissions any : NeedsOnSource(rights, keys, request)) {
    RETURN_IF_ERROR(rights.RequireOnFile(place, any));
  }
  if (file.is_erased) return ErasedFile();
  RETURN_IF_ERROR(RequireEnabled(keys, *request.source));
  if (!MayReadContent(rights, place)) {
    // The checksum of one byte gives that byte away.
    if ((request.use & may::kVerify) != 0 && file.foreign_edit_list) return ForeignEditList();
    // A submitter could add another file's packet to its own, and have both granted.
    if ((request.use & may::kRegisterFiles) != 0 && file.may_be_joined) {
      return Error(Reason::kNotAllowed,
                   "the header has several data keys, so it may hold another file's packets; ask "
                   "for the file under one key, or have a caller who may read its content "
                   "register it");
    }
    // Whoever can choose single bytes for a parser, or put bytes of its own beside them, can read
    // them from its verdicts.
    if (request.is_parsed && file.foreign_edit_list) return ForeignEditList();
    if (request.is_parsed && file.has_several_keys) {
      return Error(Reason::kNotAllowed,
                   "the header has several data keys, so someone may have added one; only a caller "
                   "who may read the content can use it for regions");
    }
    // A sender's secret opens what was written with it, just as a reader's does.
    if (request.sender && MayBeKnown(keys.Holding(request.sender->secret_id()))) {
      return Error(Reason::kNotAllowed,
                   "files of key {} cannot be written as key {}, because its secret was imported "
                   "by someone who is no administrator",
                   Quoted(source), Quoted(request.sender->name()));
    }
  }
  GrantsUsed used;
  for (const Reader& reader : *request.readers) {
    ASSIGN_OR_RETURN(used.emplace_back(), DecideReader(rights, tables, request, file, reader));
  }
  RETURN_IF_ERROR(DecideChunks(rights, request));
  return used;
}

Status DecideAddition(const Rights& rights, const AccessTables& tables,
                      const v1::RegisteredFile& file, std::string_view dataset) {
  RETURN_IF_ERROR(rights.RequireOnDataset(dataset, may::kManageGrants));
  RETURN_IF_ERROR(rights.RequireOnFile(tables.withdrawals.PlaceOf(file), may::kManageGrants));
  if (tables.withdrawals.ErasureOf(file.id()) != nullptr ||
      tables.withdrawals.ErasureOfSource(file) != nullptr) {
    return ErasedFile();
  }
  // Copies of the header may live on under other keys, which this key's roles must not reach.
  ASSIGN_OR_RETURN(auto key, tables.keys.Existing(file.key().name()));
  if (file.key().version() > static_cast<uint32_t>(key->facts().versions_size())) {
    return Error(Reason::kWrongKeyState, "the file's key version is not in this store");
  }
  return RequireEnabled(tables.keys, KeyVersion(std::move(key), file.key().version()));
}

bool MayReadContent(const Rights& rights, const FilePlace& place) {
  return rights.OnFile(place, may::kLearnContent);
}

FilePlace PlaceOf(const Withdrawals& withdrawals, const std::string& key, const OpenedFile& file) {
  if (!file.IsRegistered()) return {key};
  return {key, withdrawals.PlaceOf(*file.registered).datasets};
}

Status ErasedFile() {
  return Error(Reason::kErased,
               "the file has been erased, or is waiting to be, or is a copy of such a file; "
               "`histone file list --erased` shows "
               "which, and `histone file restore` cancels a wait");
}

std::vector<Permissions> NeedsOnSource(const Rights& rights, const KeyTable& keys,
                                       const AccessRequest& request) {
  std::vector<Permissions> needs;
  if (!request.readers->empty()) {
    const bool all_are_moves = std::ranges::all_of(*request.readers, [&](const Reader& reader) {
      return reader.named || WritableHolder(rights, keys, reader.secret_id);
    });
    needs.push_back(may::kRewrapToGranted | (all_are_moves ? may::kMoveFrom : 0));
  }
  for (Permissions rest = request.use; rest != 0; rest &= rest - 1) {
    needs.push_back(Permissions{1} << std::countr_zero(rest));
  }
  return needs;
}

std::optional<KeyVersion> WritableHolder(const Rights& rights, const KeyTable& keys,
                                         std::string_view secret_id) {
  std::optional<KeyVersion> first;
  for (KeyVersion& holder : keys.Holding(secret_id)) {
    if (holder.is_enabled() && rights.On(holder.name(), may::kWriteTo) &&
        (!first || holder.name() < first->name())) {
      first = std::move(holder);
    }
  }
  return first;
}

}  // namespace histone::service
