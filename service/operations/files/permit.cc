#include "service/operations/files/permit.h"

#include <algorithm>
#include <array>
#include <set>

#include "base/text.h"
#include "formats/crypt4gh/body_check.h"
#include "genomics/job.h"
#include "genomics/padded_cut.h"
#include "service/operations/files/copies.h"
#include "service/operations/grants.h"

namespace histone::service {
namespace {

// Anyone can have a grant made to someone else's public key. So every dataset's grant that covers
// the call is recorded, and none can take the place of another. So is each grant on `key` that
// names a person.
void NoteGrants(const Ledger& ledger, const std::string& key, const std::vector<Reader>& readers,
                const GrantsUsed& grants, v1::AuditEvent& event) {
  std::set<std::string> granted;
  for (int i = 0; i < std::ssize(grants); ++i) {
    if (grants[i] == nullptr) continue;
    NoteGrant(*grants[i], *event.mutable_recipients(i));
    const auto note_too = [&](const v1::Grant& other) {
      if (other.id() == grants[i]->id()) return;
      v1::AuditRecipient again = event.recipients(i);
      again.clear_passport_user();
      NoteGrant(other, again);
      *event.add_recipients() = std::move(again);
    };
    const Ledger::View catalog = ledger.Read();
    for (const auto& other : catalog->grants().To(key, {}, readers[i].secret_id)) {
      if (!other->person().empty() && IsLive(*other, Now())) note_too(*other);
    }
    if (grants[i]->dataset().empty()) continue;
    granted.insert(grants[i]->dataset());
    for (const std::string& dataset : event.datasets()) {
      for (const auto& other : GrantsCovering(catalog->tables(), dataset, readers[i], Now())) {
        note_too(*other);
        granted.insert(dataset);
      }
    }
  }
  if (!granted.empty()) *event.mutable_datasets() = {granted.begin(), granted.end()};
}

// A damaged file can still be inspected, verified, and moved to a stored key, as to salvage it.
Status CheckFitToDeliver(const AccessRequest& request) {
  const bool delivers =
      (request.use & (may::kReadPlaintext | may::kReadDataKeys)) != 0 ||
      std::ranges::any_of(*request.readers, [](const Reader& reader) { return !reader.named; });
  const auto& file = request.file.registered;
  if (!delivers || file == nullptr || file->check_result() != v1::CHECK_RESULT_DAMAGED) {
    return OkStatus();
  }
  return Error(Reason::kBodyDamaged,
               "this file's stored body failed its last check; restore it from a good copy, and "
               "run `histone verify --file-id ID --bodies ROOT`");
}

bool MayDescribeIndex(const Status& status) {
  return std::ranges::any_of(std::array{Reason::kMalformed, Reason::kNotThisFormat,
                                        Reason::kUnsupported, Reason::kLimitExceeded},
                             [&](Reason reason) { return HasReason(status, reason); });
}

}  // namespace

StatusOr<Permit> Permit::Decide(Match match) {
  Permit permit(std::move(match));
  RETURN_IF_ERROR(permit.Renew());
  return permit;
}

StatusOr<Permit> Permit::Open(FileRequest request, ByteView header) {
  ASSIGN_OR_RETURN(Match match, Match::Find(std::move(request), header));
  return Decide(std::move(match));
}

StatusOr<v1::FileInfo> Permit::Inspect(Match match) {
  Permit permit(std::move(match));
  RETURN_IF_ERROR(permit.NoteFile());
  AccessRequest question{.source = permit.key(),
                         .file = std::move(permit.match_.question_.file),
                         .use = may::kInspect};
  RETURN_IF_ERROR(permit.context().Decide(std::move(question)).status());
  return permit.TakeInfo();
}

Status Permit::Renew() {
  v1::AuditEvent& event = context().audit.event;
  if (const ResolvedReaders* readers = match_.request_.readers()) readers->Note(event);
  RETURN_IF_ERROR(NoteFile());
  ASSIGN_OR_RETURN(const GrantsUsed grants, context().Decide(match_.question_));
  // A role on datasets uses no grant on the key.
  const FilePlace usable = context().rights.Within({key().name()}, may::kRewrapToGranted);
  NoteGrants(context().state.ledger, usable.key, *match_.question_.readers, grants, event);
  return CheckFitToDeliver(match_.question_);
}

bool Permit::MayReadContent() const {
  const Ledger::View catalog = context().state.ledger.Read();
  return service::MayReadContent(
      context().rights, PlaceOf(catalog->withdrawals(), key().name(), match_.question_.file));
}

Status Permit::NoteFile() {
  const FileRequest& request = match_.request_;
  OpenedFile& file = match_.question_.file;
  RETURN_IF_ERROR(request.Identify(file));
  if (request.named_file() != nullptr &&
      (!file.IsRegistered() || file.registered->id() != request.named_file()->facts().id())) {
    return Error(Reason::kNoKeyMatches,
                 "key {} finds another file in the stored header; leave out --key",
                 Quoted(request.key()));
  }
  RETURN_IF_ERROR(NoteBody());
  if (!file.IsRegistered()) return OkStatus();
  const FilePlace place = context().state.ledger.Read()->withdrawals().PlaceOf(*file.registered);
  context().audit.event.set_file_id(file.registered->id());
  // Another committee is not told of a call that came through a role on one dataset.
  const FilePlace reached =
      context().rights.Within({key().name(), place.datasets}, request.needs().front());
  *context().audit.event.mutable_datasets() = {reached.datasets.begin(), reached.datasets.end()};
  if (context().rights.OnFile(place, may::kSeeFiles))
    match_.info_.set_file_id(file.registered->id());
  return OkStatus();
}

Status Permit::NoteBodySize(uint64_t body_size) {
  namespace crypt4gh = formats::crypt4gh;
  RETURN_IF_ERROR(crypt4gh::CheckBodySize(known_.record, body_size));
  if (const auto* const ours = dynamic_cast<const crypt4gh::Header*>(&header())) {
    ASSIGN_OR_RETURN(const auto layout, crypt4gh::BodyLayout::Of(body_size));
    match_.info_.set_content_size(ours->contents().SizeKeptOf(layout.plain_size()));
  }
  return OkStatus();
}

Status Permit::NoteBody() {
  ASSIGN_OR_RETURN(known_, KnowBody(context().state.keys, match_.request_.finder(), header(),
                                    match_.question_.file.fingerprints));
  // The checksum of a short file gives its content away.
  const bool reads_content =
      (match_.question_.use & (may::kReadPlaintext | may::kReadDataKeys)) != 0;
  if (!known_.record.empty())
    *match_.info_.mutable_registered_body() = ToProto(known_.record, reads_content);
  return OkStatus();
}

StatusOr<const ResolvedReaders*> Permit::Readers() const {
  if (const ResolvedReaders* readers = match_.request_.readers()) return readers;
  return Error(Reason::kInternal, "the access rule was asked about no readers");
}

StatusOr<formats::Rewrapped> Permit::Rewrap(Keep keep, std::optional<uint64_t> body_size) const {
  ASSIGN_OR_RETURN(const ResolvedReaders* readers, Readers());
  return header().Rewrap({.reader_keys = readers->reader_keys(),
                          .keep = keep,
                          .body_size = body_size,
                          .writer_seed = &context().state.keys.writers,
                          .limits = context().limits.files});
}

StatusOr<Bytes> Permit::SealPart(const formats::crypt4gh::Contents& contents) const {
  ASSIGN_OR_RETURN(const ResolvedReaders* readers, Readers());
  ASSIGN_OR_RETURN(Bytes sealed, formats::crypt4gh::SealHeader(contents, readers->reader_keys(),
                                                               context().limits.files));
  RETURN_IF_ERROR(NoteCopy(*this, *readers, contents.keys.back().key));
  return sealed;
}

StatusOr<genomics::CutResult> Permit::Cut(genomics::Content& content, Index index,
                                          const genomics::Selection& selection,
                                          bool whole_containers, formats::Sink& out) const {
  // A plain table of numbers would pass for a CRAI, and the plans would then show its values.
  const std::string_view start = AsText(index.bytes);
  if (!index.may_read_content && !start.starts_with("\x1f\x8b") && !start.starts_with("BAI\1")) {
    index.bytes = {};
  }
  const genomics::CutOptions options{.may_read_content = index.may_read_content && MayReadContent(),
                                     .whole_containers = whole_containers,
                                     .limits = context().limits.regions,
                                     .workspace = context().workspace,
                                     .concealed_limit = &context().audit.concealed_cause};
  const auto cut = options.may_read_content ? genomics::Cut : genomics::CutPadded;
  StatusOr<genomics::CutResult> result = cut(content, index.bytes, selection, options, out);
  // The cut takes the index for the caller's own, and says what is wrong with it.
  if (!index.may_read_content && (index.bytes.empty() || MayDescribeIndex(result.status()))) {
    return genomics::Job(content, options, out).Conceal(result.status());
  }
  return result;
}

}  // namespace histone::service
