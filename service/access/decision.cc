#include "service/access/decision.h"

#include <algorithm>
#include <bit>
#include <iterator>
#include <utility>

#include "base/text.h"
#include "service/access/refusals.h"

namespace histone::service {
namespace {

Status RequireEnabled(const KeyTable& keys, const KeyVersion& version) {
  ASSIGN_OR_RETURN(auto key, keys.Existing(version.name()));
  if (KeyVersion(std::move(key), version.facts().version()).is_enabled()) return OkStatus();
  return Error(Reason::kWrongKeyState,
               "version {} of key {} is no longer enabled; `histone key show` gives its state",
               version.facts().version(), Quoted(version.name()));
}

// The stored keys that a reader stands for: the one that it names, or else each whose newest
// version it is. None if a caller may know the secret, which makes it an outsider's.
std::vector<std::string> KeysBehind(const KeyTable& keys, const Reader& reader) {
  if (IsKnownToImporter(keys, reader.secret_id)) return {};
  if (reader.named) return {reader.named->name()};
  std::vector<std::string> names;
  for (const KeyVersion& holder : keys.Holding(reader.secret_id)) {
    if (keys.Find(holder.name())->facts().primary_version() == holder.facts().version()) {
      names.push_back(holder.name());
    }
  }
  return names;
}

// A live grant to the reader's public key, or else to a stored key that it stands for; or null.
GrantTable::Handle GrantTo(const AccessTables& tables, const FilePlace& place, const Reader& reader,
                           Time time) {
  if (auto grant = tables.grants.Live(place, reader.secret_id, {}, time)) return grant;
  for (const std::string& name : KeysBehind(tables.keys, reader)) {
    if (auto grant = tables.grants.Live(place, {}, name, time)) return grant;
  }
  return nullptr;
}

// The four clauses, for a caller whose roles do not give the content.

// 1. A file goes only to a recipient with a live grant, or to the newest version of its own key.
bool StaysUnderItsKey(const KeyTable& keys, const KeyVersion& source, const Reader& reader) {
  return reader.secret_id == source.secret_id() ||
         std::ranges::count(KeysBehind(keys, reader), source.name()) > 0;
}

// 2. Only a whole file, in a format that cannot be cut, goes to a stored key. There it can be
// verified, and the checksum of a small part gives that part away.
bool IsWholeAndUncuttable(Extent extent, const SourceFacts& file) {
  if (file.foreign_edit_list) return false;
  return extent == Extent::kWhole || extent == Extent::kWholeResealed ||
         (extent == Extent::kByHeaderAlone && !file.has_trailer);
}

// 3. A header that someone may have added to can be inspected and passed on whole, but not
// verified, parsed, sealed afresh or registered. Registration vouches for whose the data keys are,
// but not that nobody can forge segments under one of them.
bool TrustsAddedPackets(const AccessRequest& request, const SourceFacts& file) {
  const bool vouches = (request.use & (may::kVerify | may::kRegisterFiles)) != 0;
  const bool reshapes = request.is_parsed || (request.extent != Extent::kWhole &&
                                              request.extent != Extent::kByHeaderAlone);
  return (vouches && (file.foreign_edit_list || file.may_be_joined)) ||
         (reshapes && (file.foreign_edit_list || file.has_several_keys));
}

// 4. Putting a file in a dataset is granting it.
Status RequireRightToGrant(const Rights& rights, const FilePlace& file, std::string_view dataset) {
  RETURN_IF_ERROR(rights.RequireOnDataset(dataset, may::kManageGrants));
  return rights.RequireOnFile(file, may::kManageGrants);
}

StatusOr<GrantTable::Handle> DecideReader(const Rights& rights, const AccessTables& tables,
                                          const AccessRequest& request, const KeyVersion& source,
                                          const SourceFacts& file, const Reader& reader) {
  const KeyTable& keys = tables.keys;
  const FilePlace& place = file.place;
  const bool may_read = MayReadContent(rights, place);
  // A public key that belongs to a stored key is that key, however the request names it.
  const auto target = reader.named ? reader.named : WritableHolder(rights, keys, reader.secret_id);
  const bool is_move = target && rights.On(place.key, may::kMoveFrom);
  if (!is_move) RETURN_IF_ERROR(rights.RequireOnFile(place, may::kRewrapToGranted));

  const FilePlace usable = is_move ? place : rights.Within(place, may::kRewrapToGranted);
  GrantTable::Handle grant = GrantTo(tables, usable, reader, request.time);
  const bool needs_none = is_move ? may_read || StaysUnderItsKey(keys, source, reader)
                                  : rights.OnFile(place, may::kRewrapToAnyone);
  const bool is_granted = grant != nullptr || needs_none;
  if (!is_granted && !target) return NoGrantToRecipient(file, usable, reader);
  // First, so that nobody is told to make a grant that would not help.
  if (!may_read && !IsWholeAndUncuttable(request.extent, file) &&
      !keys.Holding(reader.secret_id).empty()) {
    return NotWhole(request.extent, file, target);
  }
  if (!is_granted) return NoGrantToKey(keys, usable, *target);
  return grant;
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

SourceFacts SourceFacts::Of(const AccessRequest& request, const Withdrawals& withdrawals) {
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
  const SourceFacts file = SourceFacts::Of(request, tables.withdrawals);
  const FilePlace& place = file.place;
  for (const Permissions any : NeedsOnSource(rights, keys, request)) {
    RETURN_IF_ERROR(rights.RequireOnFile(place, any));
  }
  if (file.is_erased) return ErasedFile();
  RETURN_IF_ERROR(RequireEnabled(keys, *request.source));
  if (!MayReadContent(rights, place)) {
    if (TrustsAddedPackets(request, file)) return MayBeAddedTo(file);
    // A sender's secret opens what was written with it, just as a reader's does.
    if (request.sender && IsKnownToImporter(keys, request.sender->secret_id())) {
      return Error(Reason::kNotAllowed,
                   "files of key {} cannot be written as key {}, because its secret was imported "
                   "by someone who is no administrator",
                   Quoted(source), Quoted(request.sender->name()));
    }
  }
  GrantsUsed used;
  for (const Reader& reader : *request.readers) {
    ASSIGN_OR_RETURN(used.emplace_back(),
                     DecideReader(rights, tables, request, *request.source, file, reader));
  }
  RETURN_IF_ERROR(DecideChunks(rights, request));
  return used;
}

Status DecideAddition(const Rights& rights, const AccessTables& tables,
                      const v1::RegisteredFile& file, std::string_view dataset) {
  RETURN_IF_ERROR(RequireRightToGrant(rights, tables.withdrawals.PlaceOf(file), dataset));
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

std::vector<GrantTable::Handle> GrantsCovering(const AccessTables& tables, std::string_view dataset,
                                               const Reader& reader, Time time) {
  std::vector<GrantTable::Handle> grants = tables.grants.To({}, dataset, reader.secret_id);
  for (const std::string& name : KeysBehind(tables.keys, reader)) {
    std::ranges::move(tables.grants.To({}, dataset, {}, name), std::back_inserter(grants));
  }
  std::erase_if(grants, [&](const GrantTable::Handle& grant) { return !IsLive(*grant, time); });
  return grants;
}

bool MayReadContent(const Rights& rights, const FilePlace& place) {
  return rights.OnFile(place, may::kLearnContent);
}

bool IsKnownToImporter(const KeyTable& keys, std::string_view secret_id) {
  return std::ranges::any_of(keys.Holding(secret_id), &KeyVersion::known_to_importer);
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
