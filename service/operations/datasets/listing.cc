#include "service/operations/datasets/listing.h"

#include <algorithm>

#include "service/operations/datasets/visible_files.h"
#include "service/operations/paging.h"
#include "service/operations/waiting.h"

namespace histone::service {
namespace {

// Erased files have no row, and so no dataset.
StatusOr<std::string> ListErased(const Context& context, const v1::ListFilesRequest& request,
                                 v1::ListFilesResponse& response) {
  if (!request.dataset().empty()) {
    return Error(Reason::kInvalidArgument, "erased files are in no dataset; list them without one");
  }
  const Ledger::View catalog = context.state.ledger.Read();
  return FillPage(request, catalog->withdrawals().erasures(), [&](const v1::RegisteredFile& file) {
    const bool listed = file.id().starts_with(request.prefix()) &&
                        (request.key().empty() || file.key().name() == request.key()) &&
                        context.rights.On(file.key().name(), may::kSeeFiles);
    if (!listed) return false;
    v1::RegisteredFile& shown = *response.add_files() = file;
    if (file.state() == v1::FILE_STATE_ERASE_SCHEDULED) ShowEndOfWait(*shown.mutable_erase_time());
    return true;
  });
}

StatusOr<std::string> ListStored(const Context& context, const v1::ListFilesRequest& request,
                                 v1::ListFilesResponse& response) {
  // Files in many datasets are large.
  constexpr size_t kMostBytes = 2 * kMiB;
  ASSIGN_OR_RETURN(const int page_size, PageSize(request.page_size()));
  size_t bytes = 0;
  const auto take = [&](const StoredFile& stored) {
    auto file = DescribeFile(context.rights, context.state.ledger.Read()->withdrawals(),
                             stored->facts().id(), stored);
    // The caller may see the file, yet not that it is in this dataset.
    if (file.ok() && file->state() != v1::FILE_STATE_ERASED &&
        (request.dataset().empty() ||
         std::ranges::count(file->datasets(), request.dataset()) > 0)) {
      bytes += file->ByteSizeLong();
      *response.add_files() = *std::move(file);
    }
    return response.files_size() < page_size && bytes < kMostBytes;
  };
  return ScanFiles(context, {request.dataset(), request.key(), request.prefix()},
                   request.page_token(), take);
}

// From the index alone, which allows nothing.
StatusOr<v1::Dataset> CountDataset(const Rights& rights, storage::Transaction& transaction,
                                   const std::string& id) {
  v1::Dataset dataset;
  dataset.set_id(id);
  const bool sees_all = rights.OnDataset(id, may::kSeeFiles);
  if (!sees_all && !rights.OnSomeKey(may::kSeeFiles)) return dataset;
  ASSIGN_OR_RETURN(const auto counts, transaction.files().CountInDataset(id));
  for (const auto& [key, count] : counts) {
    if (CheckKeyName(key).ok() && (sees_all || rights.On(key, may::kSeeFiles))) {
      dataset.set_file_count(dataset.file_count() + count);
      dataset.add_keys(key);
    }
  }
  return dataset;
}

}  // namespace

StatusOr<v1::GetFileResponse> GetFile(const Context& context, const v1::GetFileRequest& request) {
  RETURN_IF_ERROR(CheckFileId(request.id()));
  ASSIGN_OR_RETURN(const StoredFile stored, FileFinder(context.state).WithId(request.id()));
  v1::GetFileResponse response;
  ASSIGN_OR_RETURN(*response.mutable_file(),
                   DescribeFile(context.rights, context.state.ledger.Read()->withdrawals(),
                                request.id(), stored));
  return response;
}

StatusOr<v1::ListFilesResponse> ListFiles(const Context& context,
                                          const v1::ListFilesRequest& request) {
  v1::ListFilesResponse response;
  ASSIGN_OR_RETURN(*response.mutable_next_page_token(),
                   (request.erased() ? ListErased : ListStored)(context, request, response));
  // A mistyped dataset must not pass for an empty one.
  if (!request.dataset().empty() && request.page_token().empty() && response.files().empty()) {
    v1::GetDatasetRequest dataset;
    dataset.set_id(request.dataset());
    RETURN_IF_ERROR(GetDataset(context, dataset).status());
  }
  return response;
}

StatusOr<v1::GetDatasetResponse> GetDataset(const Context& context,
                                            const v1::GetDatasetRequest& request) {
  RETURN_IF_ERROR(CheckDatasetId(request.id()));
  v1::GetDatasetResponse response;
  RETURN_IF_ERROR(
      context.state.store->ReadLoosely([&](storage::Transaction& transaction) -> Status {
        ASSIGN_OR_RETURN(*response.mutable_dataset(),
                         CountDataset(context.rights, transaction, request.id()));
        return OkStatus();
      }));
  if (response.dataset().file_count() == 0) return NoSuchDataset(request.id());
  return response;
}

StatusOr<v1::ListDatasetsResponse> ListDatasets(const Context& context,
                                                const v1::ListDatasetsRequest& request) {
  constexpr int kMostLookedAt = 2000;
  // A page that has counted so many files ends early, so that a call stays short.
  constexpr uint64_t kEnoughFiles = 100'000;
  ASSIGN_OR_RETURN(const int page_size, PageSize(request.page_size()));
  ASSIGN_OR_RETURN(std::string next, IdInToken(context, request.page_token()));
  next = std::max(next, request.prefix());
  v1::ListDatasetsResponse response;
  RETURN_IF_ERROR(context.state.store->Read([&](storage::Transaction& transaction) -> Status {
    uint64_t files = 0;
    for (int count = 0;
         count < kMostLookedAt && response.datasets_size() < page_size && files < kEnoughFiles;
         ++count) {
      ASSIGN_OR_RETURN(const auto id, transaction.files().FirstDatasetFrom(next));
      if (!id || !id->starts_with(request.prefix())) return OkStatus();
      next = *id + '\0';
      if (!CheckDatasetId(*id).ok()) continue;
      ASSIGN_OR_RETURN(v1::Dataset dataset, CountDataset(context.rights, transaction, *id));
      files += dataset.file_count();
      if (dataset.file_count() > 0) *response.add_datasets() = std::move(dataset);
    }
    response.set_next_page_token(TokenFrom(context, next));
    return OkStatus();
  }));
  return response;
}

}  // namespace histone::service
