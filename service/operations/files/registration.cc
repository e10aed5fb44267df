#include "service/operations/files/registration.h"

#include <algorithm>

#include "base/text.h"
#include "formats/crypt4gh/header.h"
#include "formats/crypt4gh/segments.h"
#include "service/operations/datasets/file_results.h"
#include "service/operations/datasets/visible_files.h"
#include "service/operations/files/checksums.h"
#include "service/operations/files/known_body.h"
#include "service/operations/files/storing_batch.h"

namespace histone::service {
namespace {

using store::v1::FileRecord;

// Every call that opens the file reads its whole row.
constexpr size_t kLargestStoredHeader = 64 * kKiB;
constexpr size_t kMostDataKeysOfFile = 64;

void MergeMeasures(const v1::RegisteredFile& from, v1::RegisteredFile& to) {
  if (from.has_body_size()) to.set_body_size(from.body_size());
  if (from.has_plaintext_size()) to.set_plaintext_size(from.plaintext_size());
  if (from.checksums().ByteSizeLong() > 0) to.mutable_checksums()->MergeFrom(from.checksums());
  if (!from.order_sha256().empty()) to.set_order_sha256(from.order_sha256());
}

bool CoversChecksums(const v1::RegisteredFile& found, const v1::RegisteredFile& registered) {
  return std::ranges::all_of(kDigests, [&](const DigestKind& kind) {
    return (registered.checksums().*kind.get)().empty() || !(found.checksums().*kind.get)().empty();
  });
}

// Whether the record has a checksum from outside Histone, which `found` has too.
bool HasStatedChecksum(const v1::RegisteredFile& registered, const v1::RegisteredFile& found) {
  if (registered.verified() || registered.checksum_compared())
    return registered.checksum_compared();
  // Once a body has been read, its checksums stand beside a stated one that is still to be matched.
  if (!registered.order_sha256().empty()) return CoversChecksums(found, registered);
  return std::ranges::any_of(kDigests, [&](const DigestKind& kind) {
    return !kind.covers_header() && !(registered.checksums().*kind.get)().empty() &&
           !(found.checksums().*kind.get)().empty();
  });
}

// An upload that broke off inside a segment does not open, so this leaves the ones that would.
Status CheckEnd(const v1::RegisteredFile& file) {
  if (file.checksum_compared() || file.body_size() % formats::crypt4gh::kSealedSegmentSize != 0) {
    return OkStatus();
  }
  return Error(Reason::kNotWhole,
               "the body {}, as an upload that broke off does, and nothing shows that it is whole; "
               "give the submitter's checksum, as with --expect-plaintext-sha256",
               file.body_size() == 0 ? "is empty" : "ends at a segment's border");
}

class RegisterBatch final : public StoringBatch {
 public:
  RegisterBatch(const Context& call, const v1::RegisterFilesRequest& request,
                const Purpose& purpose)
      : StoringBatch(call, purpose),
        request_(request),
        target_(purpose.readers),
        outcomes_(request.files_size()) {}

  v1::RegisterFilesResponse TakeResponse() { return std::move(response_); }

 private:
  struct Outcome {
    StatusOr<Registration> registration;
    AuditEntry audit;
  };

  Status Store(const Context& part, int first, int end, const Catalog& catalog,
               FileEdits& edits) override {
    std::vector<std::string> ids;
    std::vector<std::string> fingerprints;
    for (Outcome& outcome : std::span(outcomes_).subspan(first, end - first)) {
      if (!outcome.registration.ok()) continue;
      const v1::RegisteredFile& facts = outcome.registration->facts();
      ids.push_back(facts.id());
      fingerprints.insert(fingerprints.end(), facts.fingerprints().begin(),
                          facts.fingerprints().end());
    }
    RETURN_IF_ERROR(edits.finder().LoadIds(ids));
    RETURN_IF_ERROR(edits.finder().LoadFingerprints(fingerprints));
    for (int i = first; i < end; ++i) {
      auto [registration, audit] = std::move(outcomes_[i]);
      // Of two rows for one id or data key, the first must win.
      if (const Status later = CheckNotPutOff(i); !later.ok()) registration = later;
      const StatusOr<bool> changed =
          registration.ok() ? std::move(*registration).Apply(part.For(audit), catalog, edits)
                            : registration.status();
      ASSIGN_OR_RETURN(*response_.add_results(),
                       ConcludeItem(part, audit, request_.files(i).id(), changed));
    }
    return OkStatus();
  }

  Status Open(Item& item) override {
    const v1::NewFile& file = request_.files(item.index);
    RETURN_IF_ERROR(CheckLengths(file.checksums()));
    ASSIGN_OR_RETURN(Registration registration,
                     Registration::Create(context().rights, file.id(), file.datasets(), target_));
    v1::RegisteredFile& facts = registration.facts();
    if (file.has_body_size()) facts.set_body_size(file.body_size());
    if (file.has_plaintext_size()) facts.set_plaintext_size(file.plaintext_size());
    if (file.checksums().ByteSizeLong() > 0) *facts.mutable_checksums() = file.checksums();
    outcomes_[item.index].registration = std::move(registration);
    return OpenWith(item, request_.open(), AsBytes(file.header()));
  }

  Status Finish(Item& item, Match match) override {
    ASSIGN_OR_RETURN(const Permit permit, Permit::Decide(std::move(match)));
    return outcomes_[item.index].registration->SetHeader(permit, request_.allow_edit_list());
  }

  void Conclude(Item& item, const Status& status) override {
    Outcome& outcome = outcomes_[item.index];
    if (!status.ok()) outcome.registration = status;
    outcome.audit.event = std::move(item.audit.event);
  }

  const v1::RegisterFilesRequest& request_;
  const ResolvedReaders* const target_;
  std::vector<Outcome> outcomes_;
  v1::RegisterFilesResponse response_;
};

}  // namespace

StatusOr<v1::RegisterFilesResponse> RegisterFiles(const Context& context,
                                                  const v1::RegisterFilesRequest& request,
                                                  const Exchange& exchange) {
  RETURN_IF_ERROR(CheckBatchSize(context, request.files_size(), "files"));
  if (!request.open().file_id().empty()) {
    return Error(Reason::kInvalidArgument, "registering takes headers, and no open.file_id");
  }
  std::optional<ResolvedReaders> target;
  if (!request.to_key().empty()) {
    ASSIGN_OR_RETURN(target, ResolveTarget(context, request.to_key()));
  }
  const Purpose purpose{.use = may::kRegisterFiles,
                        .readers = target ? &*target : nullptr,
                        .extent = Extent::kByHeaderAlone};
  // What would fail every item fails the call.
  RETURN_IF_ERROR(FileRequest::Create(context, request.open(), purpose).status());
  RegisterBatch batch(context, request, purpose);
  RETURN_IF_ERROR(batch.RunAndStore(request.files_size(), exchange));
  return batch.TakeResponse();
}

StatusOr<Registration> Registration::Create(
    const Rights& rights, const std::string& id,
    const google::protobuf::RepeatedPtrField<std::string>& datasets,
    const ResolvedReaders* target) {
  RETURN_IF_ERROR(CheckFileId(id));
  Registration registration;
  registration.facts().set_id(id);
  registration.datasets_.assign(datasets.begin(), datasets.end());
  registration.target_ = target;
  RETURN_IF_ERROR(CheckRoomForDatasets(registration.facts(), registration.datasets_));
  for (const std::string& dataset : datasets) {
    RETURN_IF_ERROR(rights.RequireOnDataset(dataset, may::kManageGrants));
  }
  return registration;
}

Status Registration::SetHeader(const Permit& permit, bool allow_edit_list) {
  const Context& context = permit.context();
  const formats::OpenedHeader& opened = permit.header();
  const formats::HeaderFacts& found = opened.facts();
  ASSIGN_OR_RETURN(const auto* header, formats::crypt4gh::Header::From(opened, "registering"));
  if (found.data_keys.size() > 1 && found.writers.size() > 1) {
    return Error(Reason::kUnsupported,
                 "the header has data keys from several writers, so it may hold another file's "
                 "packets; name the true writer with --sender, and store the header with --to-key");
  }
  if (found.data_keys.size() > kMostDataKeysOfFile) {
    return Error(Reason::kUnsupported,
                 "a registered file has at most {} data keys; ask for the file under one key, or "
                 "have a caller who may read its content run `histone convert`",
                 kMostDataKeysOfFile);
  }
  // A list that keeps all of this body may still stand for a part, cut at the segments' borders.
  // If the data key is registered already, Apply() has the answer.
  if (!allow_edit_list && permit.info().file_id().empty() &&
      header->contents().KeptRuns() != Ranges{Range{}}) {
    return Error(Reason::kNotWhole,
                 "the header has an edit list, so the file may be a part that shares its data key "
                 "with the whole: a grant would open all of that, and erasing the part would shut "
                 "it. Give it a key of its own with `histone convert`, or accept that with "
                 "--allow-edit-list");
  }
  source_ = permit.key().Reference();
  if (target_ != nullptr) {
    ASSIGN_OR_RETURN(const formats::Rewrapped rewrapped, permit.Rewrap(Keep::kNone));
    RETURN_IF_ERROR(SetStoredHeader(rewrapped.header, target_->keys().front(), file_));
  } else if (found.opened_packet_count < header->CountOwnPackets()) {
    return Error(Reason::kUnsupported,
                 "the header has packets from other writers than the sender; give --to-key, which "
                 "stores it without them");
  } else {
    RETURN_IF_ERROR(SetStoredHeader(found.header, permit.key(), file_));
  }
  file_.set_content(ContentMac(context.state.keys, opened));
  facts().set_format(found.format);
  *facts().mutable_fingerprints() = permit.info().fingerprints();
  *facts().mutable_create_time() = proto::ToProto(Now());
  facts().set_creator(context.rights.caller());
  return OkStatus();
}

StatusOr<bool> Registration::Apply(const Context& context, const Catalog& catalog,
                                   FileEdits& edits) && {
  if (facts().has_checksums()) facts().mutable_checksums()->clear_file_md5();
  const std::string id = file_.facts().id();
  v1::AuditEvent& event = context.audit.event;
  event.set_file_id(id);
  *event.mutable_datasets() = {datasets_.begin(), datasets_.end()};
  ASSIGN_OR_RETURN(const StoredFile stored, edits.finder().WithId(id));
  // Even an erased file keeps its id.
  if (catalog.withdrawals().ErasureOf(id) != nullptr ||
      (stored != nullptr && stored->content() != file_.content())) {
    return Error(Reason::kAlreadyExists,
                 "the id {} belongs to another file, and is never pointed at a new one; choose "
                 "another id",
                 Quoted(id));
  }
  if (stored == nullptr) RETURN_IF_ERROR(CheckIsNew(context.rights, catalog, edits.finder()));
  const bool reads_body = facts().verified();
  const bool corrects = stored != nullptr && !MatchRegistered(stored->facts(), facts()).ok();
  ASSIGN_OR_RETURN(FileRecord file,
                   stored != nullptr ? MergedInto(*stored, context.rights) : std::move(file_));
  if (reads_body && file.facts().has_body_size()) RETURN_IF_ERROR(CheckEnd(file.facts()));
  RETURN_IF_ERROR(CheckRoomForDatasets(file.facts(), datasets_));
  for (const std::string& dataset : datasets_) {
    RETURN_IF_ERROR(DecideAddition(context.rights, catalog.tables(), file.facts(), dataset));
  }
  const bool changed = stored == nullptr || file.SerializeAsString() != stored->SerializeAsString();
  if (changed) RETURN_IF_ERROR(edits.Put(std::move(file)));
  ASSIGN_OR_RETURN(const bool added, edits.AddToDatasets(id, datasets_));
  event.set_detail(stored == nullptr     ? "registered"
                   : changed && corrects ? "sizes and checksums corrected"
                                         : "registered before");
  return changed || added;
}

Status Registration::CheckIsNew(const Rights& rights, const Catalog& catalog,
                                FileFinder& finder) const {
  for (const std::string& fingerprint : file_.facts().fingerprints()) {
    ASSIGN_OR_RETURN(const StoredFile other, finder.WithFingerprint(fingerprint));
    if (other == nullptr) continue;
    const std::string& id = other->facts().id();
    const bool may_see = DescribeFile(rights, catalog.withdrawals(), id, other).ok();
    return Error(Reason::kAlreadyExists,
                 "this file's data key is already registered {}; use that id, or give this copy a "
                 "key of its own with `histone convert`",
                 may_see ? "as " + Quoted(id) : "under an id outside your scope");
  }
  return OkStatus();
}

StatusOr<FileRecord> Registration::MergedInto(FileRecord stored, const Rights& rights) const {
  v1::RegisteredFile& facts = *stored.mutable_facts();
  // A caller with a copy under another key has no say in the registration.
  if (!rights.On(facts.key().name(), may::kRegisterFiles)) return stored;
  const v1::RegisteredFile& found = file_.facts();
  if (const Status differs = MatchRegistered(facts, found).status(); !differs.ok()) {
    if (MayCorrect(found, facts)) {
      facts.clear_checksums();
    } else if (facts.verified() || found.verified()) {
      return differs;
    }
    facts.clear_order_sha256();
    facts.clear_checksum_compared();
  }
  if (found.verified()) {
    facts.set_checksum_compared(found.checksum_compared() || HasStatedChecksum(facts, found));
  }
  if (found.verified() || !facts.verified()) {
    const std::string as_it_came = facts.verified() ? facts.checksums().file_sha256() : "";
    facts.set_verified(facts.verified() || (found.verified() && CoversChecksums(found, facts)));
    MergeMeasures(found, facts);
    if (!as_it_came.empty()) facts.mutable_checksums()->set_file_sha256(as_it_came);
  }
  // A header that has moved on since this copy was made stays where it is.
  if (target_ != nullptr && found.key().name() != source_.name() &&
      facts.key().name() == source_.name() && facts.key().version() == source_.version()) {
    stored.set_header(file_.header());
    *facts.mutable_key() = found.key();
  }
  return stored;
}

StatusOr<ResolvedReaders> ResolveTarget(const Context& context, const v1::Readers& readers) {
  if (readers.keys_size() != 1 || !readers.recipients().empty()) {
    return Error(
        Reason::kInvalidArgument,
        "a registered header is stored for one stored key; name just that, and no recipient");
  }
  ASSIGN_OR_RETURN(ResolvedReaders target, ResolvedReaders::Resolve(context, readers));
  RETURN_IF_ERROR(context.rights.Require(readers.keys(0), may::kRegisterFiles));
  return target;
}

StatusOr<ResolvedReaders> ResolveTarget(const Context& context, const std::string& key) {
  v1::Readers readers;
  readers.add_keys(key);
  return ResolveTarget(context, readers);
}

Status SetStoredHeader(ByteView header, const KeyVersion& key, FileRecord& file) {
  if (header.size() > kLargestStoredHeader) {
    return Error(
        Reason::kUnsupported,
        "a stored header has at most {} bytes, and this one has {}; drop its other readers "
        "with --to-key, or its edit list with `histone convert`",
        kLargestStoredHeader, header.size());
  }
  file.set_header(ToString(header));
  v1::KeyVersionRef& reference = *file.mutable_facts()->mutable_key();
  reference.set_name(key.name());
  reference.set_version(key.facts().version());
  return OkStatus();
}

}  // namespace histone::service
