#include "service/operations/datasets/membership.h"

#include <vector>

#include "service/operations/datasets/edit_files.h"
#include "service/operations/datasets/visible_files.h"

namespace histone::service {
namespace {

template <typename Response, typename Request>
StatusOr<Response> EditDataset(const Context& context, const Request& request,
                               absl::FunctionRef<StatusOr<bool>(const FileItem&)> edit) {
  RETURN_IF_ERROR(context.AuthorizeOnDataset(request.dataset(), may::kManageGrants));
  const std::vector<std::string> ids(request.file_ids().begin(), request.file_ids().end());
  const auto authorize = [&](const Rights& rights) {
    return rights.RequireOnDataset(request.dataset(), may::kManageGrants);
  };
  Response response;
  RETURN_IF_ERROR(EditFiles(context, ids, authorize, edit, *response.mutable_results()));
  return response;
}

}  // namespace

StatusOr<v1::AddDatasetFilesResponse> AddDatasetFiles(const Context& context,
                                                      const v1::AddDatasetFilesRequest& request) {
  const std::string& dataset = request.dataset();
  const auto add = [&](const FileItem& item) -> StatusOr<bool> {
    const Rights& rights = item.context.rights;
    ASSIGN_OR_RETURN(const StoredFile file, item.edits.finder().WithId(item.id));
    if (file != nullptr) item.context.audit.event.set_key(file->facts().key().name());
    RETURN_IF_ERROR(DescribeFile(rights, item.catalog.withdrawals(), item.id, file).status());
    if (file == nullptr) return ErasedFile();
    RETURN_IF_ERROR(DecideAddition(rights, item.catalog.tables(), file->facts(), dataset));
    RETURN_IF_ERROR(CheckRoomForDatasets(file->facts(), {&dataset, 1}));
    return item.edits.AddToDatasets(item.id, {&dataset, 1});
  };
  return EditDataset<v1::AddDatasetFilesResponse>(context, request, add);
}

StatusOr<v1::RemoveDatasetFilesResponse> RemoveDatasetFiles(
    const Context& context, const v1::RemoveDatasetFilesRequest& request) {
  const auto remove = [&](const FileItem& item) -> StatusOr<bool> {
    const Withdrawals& withdrawals = item.catalog.withdrawals();
    ASSIGN_OR_RETURN(const StoredFile file, item.edits.finder().WithId(item.id));
    // A file that has been taken out may no longer be in the caller's scope.
    if (!withdrawals.HasRemoval(item.id, request.dataset())) {
      RETURN_IF_ERROR(DescribeFile(item.context.rights, withdrawals, item.id, file).status());
    }
    ASSIGN_OR_RETURN(const bool changed, item.edits.RemoveFromDataset(item.id, request.dataset()));
    if (changed) item.context.audit.event.set_key(file->facts().key().name());
    return changed;
  };
  return EditDataset<v1::RemoveDatasetFilesResponse>(context, request, remove);
}

}  // namespace histone::service
