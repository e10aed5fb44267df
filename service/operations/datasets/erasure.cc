#include "service/operations/datasets/erasure.h"

#include <algorithm>
#include <iterator>
#include <set>
#include <vector>

#include "base/text.h"
#include "service/operations/datasets/visible_files.h"
#include "service/operations/waiting.h"
#include "service/state/file_edits.h"

namespace histone::service {
namespace {

void NoteErasure(const v1::RegisteredFile& file, v1::AuditEvent& event) {
  event.set_file_id(file.id());
  event.set_key(file.key().name());
  *event.mutable_fingerprints() = file.fingerprints();
  *event.mutable_datasets() = file.datasets();
}

// The record outlives the file, so it holds only what is needed to refuse it. That of an index
// which is waiting `along_with` its file names that file.
void PutErasure(const v1::RegisteredFile& file, Change& change,
                const std::string& along_with = {}) {
  v1::RegisteredFile& erasure = *change.records.emplace_back().mutable_erasure();
  erasure.set_id(file.id());
  erasure.set_state(file.state());
  if (file.state() == v1::FILE_STATE_ACTIVE) return;
  erasure.mutable_key()->set_name(file.key().name());
  // A mark, once made, stays as it is, whatever row has the id later.
  const v1::RegisteredFile* const earlier = change.catalog.withdrawals().ErasureOf(file.id());
  *erasure.mutable_fingerprints() = (earlier != nullptr ? *earlier : file).fingerprints();
  *erasure.mutable_erase_time() = file.erase_time();
  erasure.set_index_of(along_with);
}

// No copy can be made of a file that is shut, so those that it has now are all that it will have.
Status PutErasedCopies(const v1::RegisteredFile& file, Change& change, v1::AuditEvent& event) {
  const Withdrawals& withdrawals = change.catalog.withdrawals();
  std::set<std::string> copies;
  if (file.state() != v1::FILE_STATE_ACTIVE) {
    // They have not changed if only the wait has.
    if (withdrawals.ErasureOf(file.id()) != nullptr) return OkStatus();
    ASSIGN_OR_RETURN(
        copies, change.catalog.copies().DescendantsOf(
                    {file.fingerprints().begin(), file.fingerprints().end()}, change.transaction));
  }
  ShutCopies(file.id(), copies, change);
  if (!copies.empty()) *event.mutable_detail() += fmt::format("; copies shut: {}", copies.size());
  return OkStatus();
}

// Makes the registered copies of the files `due` due themselves, so that their rows go too.
Status ScheduleRegisteredCopies(const StoreKeys& keys, const std::vector<std::string>& due,
                                Change& change) {
  constexpr size_t kFilesPerQuery = 64;
  const Withdrawals& withdrawals = change.catalog.withdrawals();
  std::vector<std::string> copies;
  for (const std::string& id : due) {
    std::ranges::move(withdrawals.ErasedCopiesOf(id), std::back_inserter(copies));
  }
  std::set<std::string> settled(due.begin(), due.end());
  for (size_t first = 0; first < copies.size(); first += kFilesPerQuery) {
    const auto some =
        std::span(copies).subspan(first, std::min(kFilesPerQuery, copies.size() - first));
    FileFinder finder(keys, change);
    RETURN_IF_ERROR(finder.LoadFingerprints(some));
    for (const std::string& fingerprint : some) {
      ASSIGN_OR_RETURN(const StoredFile stored, finder.WithFingerprint(fingerprint));
      // Its other data keys may be those of a file that is no copy.
      if (stored == nullptr || stored->facts().fingerprints_size() > 1) continue;
      v1::RegisteredFile copy = stored->facts();
      const v1::RegisteredFile* const own = withdrawals.ErasureOf(copy.id());
      if (own != nullptr && own->state() == v1::FILE_STATE_ERASED) continue;
      copy.set_state(v1::FILE_STATE_ERASE_SCHEDULED);
      // Its source's wait is over, so it is due on every replica's count.
      *copy.mutable_erase_time() = change.catalog.clock().time();
      if (settled.insert(copy.id()).second) PutErasure(copy, change);
    }
  }
  return OkStatus();
}

// Sets the file's state and time, and returns whether it has changed them.
using ErasureEdit =
    absl::FunctionRef<StatusOr<bool>(v1::RegisteredFile&, Change&, v1::AuditEvent&)>;

StatusOr<bool> ApplyErasure(ErasureEdit edit, v1::RegisteredFile& file, Change& change,
                            v1::AuditEvent& event, const std::string& along_with = {}) {
  NoteErasure(file, event);
  ASSIGN_OR_RETURN(const bool changed, edit(file, change, event));
  if (!changed) {
    event.set_detail("nothing changed");
    return false;
  }
  PutErasure(file, change, along_with);
  RETURN_IF_ERROR(PutErasedCopies(file, change, event));
  return true;
}

// The indexes that share their file's fate: those in use, and those that were erased along with it.
// One that has an erasure of its own keeps that.
StatusOr<std::vector<v1::RegisteredFile>> IndexesInStep(const Context& context,
                                                        const v1::RegisteredFile& file,
                                                        FileFinder& finder, const Change& change) {
  const Withdrawals& withdrawals = change.catalog.withdrawals();
  std::vector<v1::RegisteredFile> indexes;
  for (const std::string& id : file.index_ids()) {
    ASSIGN_OR_RETURN(const StoredFile stored, finder.WithId(id));
    if (stored == nullptr || stored->facts().index_of() != file.id()) continue;
    const v1::RegisteredFile* const own = withdrawals.ErasureOf(id);
    const bool went_along = own != nullptr && own->index_of() == file.id();
    if (!went_along && (own != nullptr || withdrawals.ErasureOfSource(stored->facts()) != nullptr))
      continue;
    ASSIGN_OR_RETURN(indexes.emplace_back(), DescribeFile(context.rights, withdrawals, id, stored));
  }
  return indexes;
}

template <typename Response>
StatusOr<Response> EditErasure(const Context& context, const std::string& id, ErasureEdit edit) {
  RETURN_IF_ERROR(CheckFileId(id));
  const v1::AuditEvent call = context.audit.event;
  context.audit.event.set_file_id(id);
  Response response;
  v1::RegisteredFile& file = *response.mutable_file();
  bool changed = false;
  RETURN_IF_ERROR(context.Commit([&](Change& change) -> Status {
    FileFinder finder(context.state.keys, change);
    ASSIGN_OR_RETURN(const StoredFile stored, finder.WithId(id));
    ASSIGN_OR_RETURN(file, DescribeFile(context.rights, change.catalog.withdrawals(), id, stored));
    ASSIGN_OR_RETURN(changed, ApplyErasure(edit, file, change, context.audit.event));
    if (!changed || stored == nullptr) return OkStatus();
    ASSIGN_OR_RETURN(auto indexes, IndexesInStep(context, stored->facts(), finder, change));
    for (v1::RegisteredFile& index : indexes) {
      AuditEntry item{.event = call};
      ASSIGN_OR_RETURN(const bool follows, ApplyErasure(edit, index, change, item.event, id));
      if (!follows) continue;
      item.Conclude(OkStatus());
      context.audit.items.Add(item.event);
      response.add_index_ids(index.id());
    }
    return OkStatus();
  }));
  if (changed && file.has_erase_time()) {
    StoreClock::Get().Read(context.state.ledger.Read()->clock());
    ShowEndOfWait(*file.mutable_erase_time());
  }
  return response;
}

}  // namespace

void ShutCopies(const std::string& id, const std::set<std::string>& copies, Change& change) {
  if (copies.empty() && change.catalog.withdrawals().ErasedCopiesOf(id).empty()) return;
  store::v1::ErasedCopies& shut = *change.records.emplace_back().mutable_erased_copies();
  shut.set_file_id(id);
  shut.mutable_fingerprints()->Add(copies.begin(), copies.end());
}

StatusOr<v1::EraseFileResponse> EraseFile(const Context& context,
                                          const v1::EraseFileRequest& request) {
  if (request.reason().size() > kKiB) {
    return Error(Reason::kInvalidArgument, "the reason has over {} bytes; shorten it", kKiB);
  }
  const auto schedule = [&](v1::RegisteredFile& file, Change& change,
                            v1::AuditEvent& event) -> StatusOr<bool> {
    ASSIGN_OR_RETURN(const Duration wait, WaitOf(request, context.limits));
    if (file.state() == v1::FILE_STATE_ERASED ||
        (change.catalog.withdrawals().ErasureOf(file.id()) != nullptr && !request.has_wait())) {
      return false;
    }
    ASSIGN_OR_RETURN(const store::v1::Clock* const clock, BeginWait(change));
    const Time time = proto::FromProto(clock->time()) + wait;
    file.set_state(v1::FILE_STATE_ERASE_SCHEDULED);
    *file.mutable_erase_time() = proto::ToProto(time);
    event.set_detail("to be erased at " + FormatTime(time + proto::FromProto(clock->lag())));
    if (file.id() != request.id()) event.mutable_detail()->append(kAlongWithItsFile);
    if (!request.reason().empty()) *event.mutable_detail() += "; reason: " + request.reason();
    return true;
  };
  return EditErasure<v1::EraseFileResponse>(context, request.id(), schedule);
}

StatusOr<v1::RestoreFileResponse> RestoreFile(const Context& context,
                                              const v1::RestoreFileRequest& request) {
  const auto cancel = [](v1::RegisteredFile& file, Change& change,
                         v1::AuditEvent& /*event*/) -> StatusOr<bool> {
    if (file.state() == v1::FILE_STATE_ERASED) {
      return Error(Reason::kErased, "the file has been erased, which cannot be undone");
    }
    if (const v1::RegisteredFile* const source =
            change.catalog.withdrawals().ErasureOfSource(file)) {
      return Error(Reason::kErased, "the file is a copy of {}, which {}", Quoted(source->id()),
                   source->state() == v1::FILE_STATE_ERASED
                       ? "has been erased; that cannot be undone"
                       : "is waiting to be erased; restore that file first");
    }
    if (file.state() == v1::FILE_STATE_ACTIVE) return false;
    file.set_state(v1::FILE_STATE_ACTIVE);
    file.clear_erase_time();
    return true;
  };
  return EditErasure<v1::RestoreFileResponse>(context, request.id(), cancel);
}

Status EraseDueFiles(const Context& context) {
  constexpr size_t kMostAtOnce = 128;
  return context.Commit([&](Change& change) -> Status {
    const Withdrawals& withdrawals = change.catalog.withdrawals();
    const std::vector<std::string> due = withdrawals.Due(StoreTime(change.catalog), kMostAtOnce);
    if (due.empty()) return Error(Reason::kWrongKeyState, "no file is due any longer");
    FileEdits edits(context.state.keys, change);
    RETURN_IF_ERROR(edits.finder().LoadIds(due));
    for (const std::string& id : due) {
      ASSIGN_OR_RETURN(const StoredFile stored, edits.finder().WithId(id));
      ASSIGN_OR_RETURN(v1::RegisteredFile file,
                       DescribeFile(context.rights, withdrawals, id, stored));
      file.set_state(v1::FILE_STATE_ERASED);
      *file.mutable_erase_time() = proto::ToProto(Now());
      PutErasure(file, change);
      RETURN_IF_ERROR(edits.Delete(id));
      AuditEntry item{.event = context.audit.event};
      NoteErasure(file, item.event);
      item.Conclude(OkStatus());
      context.audit.items.Add(item.event);
    }
    RETURN_IF_ERROR(ScheduleRegisteredCopies(context.state.keys, due, change));
    context.audit.event.set_detail(fmt::format("{} files", due.size()));
    return edits.Write();
  });
}

}  // namespace histone::service
