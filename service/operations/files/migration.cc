#include "service/operations/files/migration.h"

#include <vector>

#include "service/operations/datasets/file_results.h"
#include "service/operations/datasets/visible_files.h"
#include "service/operations/files/registration.h"
#include "service/operations/files/storing_batch.h"

namespace histone::service {
namespace {

constexpr size_t kMovesPerPage = 8192;

bool IsUnder(const store::v1::FileRecord& file, const KeyVersion& key) {
  return file.facts().key().name() == key.name() &&
         file.facts().key().version() == key.facts().version();
}

class MigrationBatch final : public StoringBatch {
 public:
  MigrationBatch(const Context& call, const ResolvedReaders& target, std::vector<StoredFile> files,
                 v1::MigrateFilesResponse& response)
      : StoringBatch(
            call,
            {.use = may::kRegisterFiles, .readers = &target, .extent = Extent::kByHeaderAlone}),
        target_(target),
        files_(std::move(files)),
        moves_(files_.size()),
        response_(response) {}

  Status Validate(const Exchange& exchange) {
    const int count = static_cast<int>(files_.size());
    RETURN_IF_ERROR(Run(count, exchange));
    context().audit.event.set_detail(fmt::format("{} files", count));
    for (int i = 0; i < count; ++i) {
      auto& [header, audit] = moves_[i];
      audit.event.set_detail("validated only; no header was stored");
      RETURN_IF_ERROR(
          Count(context(), audit, i, header.ok() ? StatusOr<bool>(true) : header.status()));
    }
    return exchange.CheckAlive();
  }

 private:
  struct Move {
    StatusOr<Bytes> header;
    AuditEntry audit;
  };

  Status Store(const Context& part, int first, int end, const Catalog& /*catalog*/,
               FileEdits& edits) override {
    std::vector<std::string> ids;
    ids.reserve(end - first);
    for (int i = first; i < end; ++i) ids.push_back(files_[i]->facts().id());
    RETURN_IF_ERROR(edits.finder().LoadIds(ids));
    for (int i = first; i < end; ++i) {
      auto [header, audit] = std::move(moves_[i]);
      RETURN_IF_ERROR(Count(part, audit, i,
                            header.ok() ? Replace(edits, *files_[i], *header) : header.status()));
    }
    return OkStatus();
  }

  Status Count(const Context& part, AuditEntry& audit, int index, const StatusOr<bool>& changed) {
    ASSIGN_OR_RETURN(v1::FileResult result,
                     ConcludeItem(part, audit, files_[index]->facts().id(), changed));
    if (HasReason(changed.status(), Reason::kErased)) {
      response_.set_erasing_count(response_.erasing_count() + 1);
    } else if (result.has_error()) {
      *response_.add_failures() = std::move(result);
    } else if (result.unchanged()) {
      response_.set_unchanged_count(response_.unchanged_count() + 1);
    } else {
      response_.set_moved_count(response_.moved_count() + 1);
    }
    return OkStatus();
  }

  Status Open(Item& item) override {
    const StoredFile& file = files_[item.index];
    item.shared->finder->Remember(file);
    v1::OpenOptions open;
    open.set_file_id(file->facts().id());
    return OpenWith(item, open, {});
  }

  Status Finish(Item& item, Match match) override {
    ASSIGN_OR_RETURN(const Permit permit, Permit::Decide(std::move(match)));
    Spend(2 * (permit.header().facts().packet_count - 1));
    ASSIGN_OR_RETURN(formats::Rewrapped rewrapped, permit.Rewrap(Keep::kOthers));
    RETURN_IF_ERROR(CheckOpensTheSame(permit.header(), rewrapped.header, target_.reader_keys(),
                                      context().limits.files, &item.shared->agreements));
    moves_[item.index].header = std::move(rewrapped.header);
    return OkStatus();
  }

  void Conclude(Item& item, const Status& status) override {
    if (!status.ok()) moves_[item.index].header = status;
    moves_[item.index].audit.event = std::move(item.audit.event);
  }

  // The row is read again, since its datasets may have changed.
  StatusOr<bool> Replace(FileEdits& edits, const store::v1::FileRecord& read,
                         ByteView header) const {
    const KeyVersion& key = target_.keys().front();
    ASSIGN_OR_RETURN(const StoredFile now, edits.finder().WithId(read.facts().id()));
    if (now != nullptr && IsUnder(*now, key)) return false;
    if (now == nullptr || now->header() != read.header()) {
      return Error(Reason::kWrongKeyState,
                   "another call has moved the file meanwhile; run this again");
    }
    store::v1::FileRecord moved = *now;
    RETURN_IF_ERROR(SetStoredHeader(header, key, moved));
    RETURN_IF_ERROR(edits.Put(std::move(moved)));
    return true;
  }

  const ResolvedReaders& target_;
  const std::vector<StoredFile> files_;
  std::vector<Move> moves_;
  v1::MigrateFilesResponse& response_;
};

}  // namespace

StatusOr<v1::MigrateFilesResponse> MigrateFiles(const Context& context,
                                                const v1::MigrateFilesRequest& request,
                                                const Exchange& exchange) {
  if (!request.key().empty()) {
    RETURN_IF_ERROR(context.Authorize(request.key(), may::kRegisterFiles));
    RETURN_IF_ERROR(context.state.ledger.Read()->keys().Existing(request.key()).status());
  }
  ASSIGN_OR_RETURN(const ResolvedReaders target, ResolveTarget(context, request.to_key()));
  const KeyVersion& key = target.keys().front();
  target.Note(context.audit.event);
  v1::MigrateFilesResponse response;
  *response.mutable_key() = key.Reference();
  std::vector<StoredFile> files;
  size_t bytes = 0;
  bool sees_any = false;
  const auto take = [&](const StoredFile& file) {
    if (!context.rights.On(file->facts().key().name(), may::kRegisterFiles)) return true;
    sees_any = true;
    if (IsUnder(*file, key)) {
      response.set_unchanged_count(response.unchanged_count() + 1);
    } else if (request.key().empty() && file->facts().key().name() != key.name()) {
      response.set_other_key_count(response.other_key_count() + 1);
    } else if (context.state.ledger.Read()->withdrawals().ErasureOf(file->facts().id()) !=
               nullptr) {
      response.set_erasing_count(response.erasing_count() + 1);
    } else {
      files.push_back(file);
      bytes += file->ByteSizeLong();
    }
    return files.size() < kMovesPerPage && bytes < context.limits.max_message_size / 4;
  };
  ASSIGN_OR_RETURN(
      *response.mutable_next_page_token(),
      ScanFiles(context, {request.dataset(), request.key()}, request.page_token(), take));
  // A mistyped dataset must not pass for one that is done.
  if (!sees_any && !request.dataset().empty() && request.key().empty() &&
      request.page_token().empty() && response.next_page_token().empty()) {
    return NoSuchDataset(request.dataset());
  }
  const int count = static_cast<int>(files.size());
  MigrationBatch batch(context, target, std::move(files), response);
  RETURN_IF_ERROR(request.validate_only() || count == 0 ? batch.Validate(exchange)
                                                        : batch.RunAndStore(count, exchange));
  return response;
}

}  // namespace histone::service
