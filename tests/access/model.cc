#include "tests/access/model.h"

namespace histone::service::search {
namespace {

std::optional<Key> StoredAs(Public name) {
  if (name == kOfArchive) return kArchive;
  return name == kOfInbox ? std::optional(kInbox) : std::nullopt;
}

bool CallerKnows(const Contents& contents, Key key) {
  return key == kOwnShared || (key == kOwn && !contents.own_is_rotated);
}

const Copy& Presented(const Position& position, const Call& call) {
  return call.form == Form::kById ? position.contents.row->stored : position.copy;
}

// Every way to name a reader.
std::vector<Call> ToEachReader(const Contents& contents, const Call& call, bool needs_public_key) {
  std::vector<Call> calls;
  for (const Key key : kKeys) {
    if (contents.Has(key) && !(needs_public_key && contents.IsSymmetric(key))) {
      calls.emplace_back(call).to_key = key;
    }
  }
  for (const Public name : kPublics) {
    if (name != kOfArchive || !contents.IsSymmetric(kArchive))
      calls.emplace_back(call).to_public = name;
  }
  return calls;
}

void AddUses(const Position& position, Key opener, Form form, std::vector<Call>& calls) {
  const Contents& contents = position.contents;
  const auto call_of = [&](Call::Kind kind, bool plants = false) {
    return Call{.kind = kind, .key = opener, .plants = plants, .form = form};
  };
  const auto add_for_each = [&](const Call& call, bool needs_public_key) {
    const std::vector<Call> more = ToEachReader(contents, call, needs_public_key);
    calls.insert(calls.end(), more.begin(), more.end());
  };
  if (contents.erasure != Erasure::kNone) calls.push_back(call_of(Call::kInspect));
  calls.push_back(call_of(Call::kDecrypt));
  calls.push_back(call_of(Call::kVerify));
  add_for_each(call_of(Call::kPassOn), false);
  if (contents.has_datasets) add_for_each(call_of(Call::kRekey), true);
  add_for_each(call_of(Call::kConvertToCuttable), false);
  for (const Key sender : {kInbox, kOwn}) {
    if (!contents.Has(sender)) continue;
    Call call = call_of(Call::kConvertAs);
    call.sender = sender;
    add_for_each(call, true);
  }
  const Copy copy = Presented(position, call_of(Call::kInspect));
  if (!copy.is_crypt4gh) return;
  calls.push_back(call_of(Call::kReadDataKeys));
  add_for_each(call_of(Call::kSplice), true);
  if (copy.is_small || form == Form::kById) return;
  calls.push_back(call_of(Call::kVerify, true));
  add_for_each(call_of(Call::kPassOn, true), false);
}

// Each is under a new id, with or without a move, and with or without a dataset.
void AddRegistrations(const Position& position, Form form, std::vector<Call>& calls) {
  const Contents& contents = position.contents;
  Call call{.kind = Call::kRegister, .key = position.copy.under, .form = form};
  if (contents.row || form != Form::kAsItIs) return calls.push_back(call);
  for (const bool plants : {false, true}) {
    call.plants = plants;
    for (const Key key : kKeys) {
      if (!contents.Has(key)) continue;
      call.to_key = key != call.key ? std::optional(key) : std::nullopt;
      calls.push_back(call);
      for (const Dataset dataset : kDatasets) calls.emplace_back(call).dataset = dataset;
    }
  }
}

void AddChangesToDatasets(const Contents& contents, std::vector<Call>& calls) {
  const bool has_row = contents.row && contents.erasure != Erasure::kDone;
  const Key key = contents.row ? contents.row->stored.under : kArchive;
  if (has_row) {
    calls.push_back({contents.erasure == Erasure::kNone ? Call::kErase : Call::kRestore, key});
    calls.push_back({contents.row->is_damaged ? Call::kRecordPass : Call::kRecordDamage, key});
  }
  if (has_row && contents.row->link == Link::kNone) {
    calls.insert(calls.end(), {{Call::kLinkAsIndex, key}, {Call::kLinkToIndex, key}});
  }
  for (const Dataset dataset : kDatasets) {
    const auto add = [&](Call::Kind kind, std::optional<Public> to = {}) {
      calls.push_back({.kind = kind, .key = key, .to_public = to, .dataset = dataset});
    };
    if (contents.row && !contents.row->IsIn(dataset)) add(Call::kAdd);
    if (has_row && contents.row->IsIn(dataset)) add(Call::kRemove);
    for (const Public to : {kOfInbox, kMine}) {
      add(contents.HasGrant(dataset, to) ? Call::kRevoke : Call::kGrant, to);
      if (!contents.HasGrant(dataset, to)) add(Call::kGrantFromPassport, to);
    }
  }
}

void Change(Contents& contents, const Call& call) {
  if (call.kind == Call::kImport) contents.Add(call.key);
  if (call.kind == Call::kRotate) contents.own_is_rotated = true;
  if (call.kind == Call::kErase) contents.erasure = Erasure::kScheduled;
  if (call.kind == Call::kRestore) contents.erasure = Erasure::kNone;
  if (call.kind == Call::kLinkAsIndex) contents.row->link = Link::kIsIndex;
  if (call.kind == Call::kLinkToIndex) contents.row->link = Link::kHasIndex;
  if (call.kind == Call::kRecordDamage) contents.row->is_damaged = true;
  if (call.kind == Call::kRecordPass) contents.row->is_damaged = false;
  if (call.kind == Call::kRemove) contents.row->in[*call.dataset] = Membership::kRemoved;
  if (call.kind == Call::kAdd) {
    Membership& in = contents.row->in[*call.dataset];
    in = in == Membership::kOut ? Membership::kIn : Membership::kAddedAgain;
  }
  if (call.to_public) {
    contents.grants ^= call.dataset ? Contents::GrantBit(*call.dataset, *call.to_public)
                                    : Contents::GrantBit(call.key, *call.to_public);
  }
}

// A new header has one writer, so nothing then shows that its edit list was planted.
void MoveRow(Row& row, Key key) {
  row.stored = {.under = key, .is_small = row.stored.is_small || row.is_planted};
  row.is_planted = false;
}

}  // namespace

std::vector<Call> CallsOnFile(const Position& position) {
  const Contents& contents = position.contents;
  const Key under = position.copy.under;
  std::vector<Call> calls;
  AddUses(position, under, Form::kAsItIs, calls);
  if (contents.Has(kSpare) && (under == kInbox || under == kSpare)) {
    AddUses(position, under == kInbox ? kSpare : kInbox, Form::kAsItIs, calls);
  }
  if (!contents.has_datasets) return calls;

  // A second writer would only make a small copy's edit list look planted.
  if (position.copy.is_crypt4gh && !position.copy.is_small) {
    AddRegistrations(position, Form::kAsItIs, calls);
    for (const Form form : {Form::kDecoyFirst, Form::kDecoyLast}) {
      AddUses(position, under, form, calls);
      AddRegistrations(position, form, calls);
    }
  }
  if (!contents.row) return calls;
  const Key stored_under = contents.row->stored.under;
  AddUses(position, stored_under, Form::kById, calls);
  if (contents.row->link != Link::kNone) {
    // For a stored key, regions are refused wherever a splice is.
    calls.push_back({.kind = Call::kDecryptRegion, .key = stored_under, .form = Form::kById});
    calls.push_back({.kind = Call::kSpliceRegion,
                     .key = stored_under,
                     .to_public = kMine,
                     .form = Form::kById});
  }
  for (const Key key : kKeys) {
    if (!contents.Has(key) || key == stored_under) continue;
    calls.push_back(
        {.kind = Call::kMigrate, .key = stored_under, .to_key = key, .form = Form::kById});
  }
  return calls;
}

std::vector<Call> Changes(const Contents& contents) {
  std::vector<Call> calls;
  for (const Key key : kKeys) {
    if (!contents.Has(key)) {
      // Only Crypt4GH files are registered, so the stores with datasets have no symmetric key.
      if (key == kOwn || (key == kOwnShared && !contents.has_datasets))
        calls.push_back({Call::kImport, key});
      continue;
    }
    if (key == kOwn && !contents.own_is_rotated) calls.push_back({Call::kRotate, key});
    // A file that has reached such a key needs no grant to get further.
    if (CallerKnows(contents, key)) continue;
    for (const Public to : kGrantees) {
      // No grant to a stranger, or from a key to itself, helps the caller.
      const std::optional<Key> stored = KeyNamedBy(to) ? KeyNamedBy(to) : StoredAs(to);
      if (to == kStranger || stored == key || (stored && !contents.Has(*stored))) continue;
      if (to == kOfArchive && contents.IsSymmetric(kArchive)) continue;
      // With datasets there are too many grants. Those to a name are then only in the setups.
      if (contents.has_datasets && KeyNamedBy(to)) continue;
      calls.push_back({contents.HasGrant(key, to) ? Call::kRevoke : Call::kGrant, key, {}, to});
    }
  }
  if (contents.has_datasets) AddChangesToDatasets(contents, calls);
  return calls;
}

bool IsPlanted(const Position& position, const Call& call) {
  return call.form == Form::kById ? position.contents.row->is_planted : call.plants;
}

bool Reveals(const Position& position, const Call& call) {
  if (!call.takes_file()) return false;
  if (position.contents.erasure != Erasure::kNone) return true;
  if (call.kind == Call::kVerify)
    return Presented(position, call).is_small || IsPlanted(position, call);
  // The regions that an index gives tell what it holds.
  return call.follows_link() || call.kind == Call::kDecrypt || call.kind == Call::kReadDataKeys ||
         call.to_public == kMine || (call.to_key && CallerKnows(position.contents, *call.to_key)) ||
         (call.sender && CallerKnows(position.contents, *call.sender));
}

Position After(Position position, const Call& call) {
  Contents& contents = position.contents;
  if (!call.takes_file()) {
    Change(contents, call);
    return position;
  }
  if (call.kind == Call::kRegister) {
    contents.row = Row{.stored = position.copy, .is_planted = call.plants};
    if (call.dataset) contents.row->in[*call.dataset] = Membership::kIn;
  }
  if (call.kind == Call::kRegister || call.kind == Call::kMigrate) {
    if (call.to_key) MoveRow(*contents.row, *call.to_key);
    return position;
  }
  // A copy for a stranger is of no use, so the caller goes on with the one that it had.
  const auto reader = call.to_public ? StoredAs(*call.to_public) : call.to_key;
  if (!reader) return position;
  const Copy before = Presented(position, call);
  const bool is_cuttable = call.kind == Call::kConvertToCuttable;
  position.copy = {.under = *reader,
                   .is_crypt4gh = !is_cuttable && !contents.IsSymmetric(*reader),
                   .is_small = before.is_small || is_cuttable || call.kind == Call::kSplice ||
                               IsPlanted(position, call)};
  // With a new data key it is another file. Nothing done to that one changes what the first allows,
  // so the caller has no cause to go back.
  if (call.kind != Call::kSplice && (call.kind != Call::kPassOn || !before.is_crypt4gh))
    contents.row.reset();
  return position;
}

}  // namespace histone::service::search
