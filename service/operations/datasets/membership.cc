#include "service/operations/datasets/membership.h"

#include <algorithm>
#include <span>
#include <vector>

#include "service/operations/datasets/file_results.h"
#include "service/operations/datasets/visible_files.h"
#include "service/operations/stepwise_change.h"
#include "service/state/file_edits.h"

namespace histone::service {
namespace {

// `edit` gets the item's context, the catalog, the edits and the file's id.
template <typename Response, typename Request, typename Edit>
StatusOr<Response> EditDataset(const Context& context, const Request& request, Edit edit) {
  RETURN_IF_ERROR(context.AuthorizeOnDataset(request.dataset(), may::kManageGrants));
  const std::vector<std::string> ids(request.file_ids().begin(), request.file_ids().end());
  RETURN_IF_ERROR(CheckBatchSize(context, ids.size(), "files"));
  Response response;
  std::span<const std::string> left = ids;
  RETURN_IF_ERROR(
      CommitInSteps(context, [&](const Context& step, Change& change) -> StatusOr<bool> {
        RETURN_IF_ERROR(step.rights.RequireOnDataset(request.dataset(), may::kManageGrants));
        const auto some = left.first(std::min(left.size(), kItemsPerStep));
        left = left.subspan(some.size());
        FileEdits edits(step.state.keys, change);
        RETURN_IF_ERROR(edits.finder().LoadIds(some));
        for (const std::string& id : some) {
          AuditEntry item{.event = step.audit.event};
          const Status valid = CheckFileId(id);
          const StatusOr<bool> changed =
              valid.ok() ? edit(step.For(item), change.catalog, edits, id) : valid;
          ASSIGN_OR_RETURN(*response.add_results(), ConcludeItem(step, item, id, changed));
        }
        step.audit.event.set_detail(fmt::format("{} files", some.size()));
        RETURN_IF_ERROR(edits.Write());
        return !left.empty();
      }));
  return response;
}

}  // namespace

StatusOr<v1::AddDatasetFilesResponse> AddDatasetFiles(const Context& context,
                                                      const v1::AddDatasetFilesRequest& request) {
  const std::string& dataset = request.dataset();
  const auto add = [&](const Context& item, const Catalog& catalog, FileEdits& edits,
                       const std::string& id) -> StatusOr<bool> {
    ASSIGN_OR_RETURN(const StoredFile file, edits.finder().WithId(id));
    if (file != nullptr) item.audit.event.set_key(file->facts().key().name());
    RETURN_IF_ERROR(DescribeFile(item.rights, catalog.withdrawals(), id, file).status());
    if (file == nullptr) return ErasedFile();
    RETURN_IF_ERROR(DecideAddition(item.rights, catalog.tables(), file->facts(), dataset));
    RETURN_IF_ERROR(CheckRoomForDatasets(file->facts(), {&dataset, 1}));
    return edits.AddToDatasets(id, {&dataset, 1});
  };
  return EditDataset<v1::AddDatasetFilesResponse>(context, request, add);
}

StatusOr<v1::RemoveDatasetFilesResponse> RemoveDatasetFiles(
    const Context& context, const v1::RemoveDatasetFilesRequest& request) {
  const auto remove = [&](const Context& item, const Catalog& catalog, FileEdits& edits,
                          const std::string& id) -> StatusOr<bool> {
    ASSIGN_OR_RETURN(const StoredFile file, edits.finder().WithId(id));
    // A file that has been taken out may no longer be in the caller's scope.
    if (!catalog.withdrawals().HasRemoval(id, request.dataset())) {
      RETURN_IF_ERROR(DescribeFile(item.rights, catalog.withdrawals(), id, file).status());
    }
    ASSIGN_OR_RETURN(const bool changed, edits.RemoveFromDataset(id, request.dataset()));
    if (changed) item.audit.event.set_key(file->facts().key().name());
    return changed;
  };
  return EditDataset<v1::RemoveDatasetFilesResponse>(context, request, remove);
}

}  // namespace histone::service
