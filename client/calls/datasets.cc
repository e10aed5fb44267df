#include "histone/datasets.h"

#include "client/calls/file_changes.h"
#include "client/calls/pages.h"

namespace histone::client {
namespace {

template <typename Request, typename Response>
StatusOr<FileChanges> ChangeMembers(const Client& client, std::string_view method,
                                    std::string_view dataset, std::span<const std::string> ids) {
  const Operation operation(client);
  return Batches<FileChange>::Run(
      ids.size(), [&](size_t index) { return MeasureId(ids[index]); },
      [&](std::span<const size_t> batch) {
        Request request;
        request.set_dataset(std::string(dataset));
        for (const size_t index : batch) request.add_file_ids(ids[index]);
        return CallForChanges<Response>(operation, method, request);
      });
}

}  // namespace

Dataset FromProto(const v1::Dataset& dataset) {
  return {dataset.id(), dataset.file_count(), {dataset.keys().begin(), dataset.keys().end()}};
}

StatusOr<FileChanges> AddDatasetFiles(const Client& client, std::string_view dataset,
                                      std::span<const std::string> file_ids) {
  return ChangeMembers<v1::AddDatasetFilesRequest, v1::AddDatasetFilesResponse>(
      client, "DatasetService/AddDatasetFiles", dataset, file_ids);
}

StatusOr<FileChanges> RemoveDatasetFiles(const Client& client, std::string_view dataset,
                                         std::span<const std::string> file_ids) {
  return ChangeMembers<v1::RemoveDatasetFilesRequest, v1::RemoveDatasetFilesResponse>(
      client, "DatasetService/RemoveDatasetFiles", dataset, file_ids);
}

StatusOr<Dataset> GetDataset(const Client& client, std::string_view id) {
  v1::GetDatasetRequest request;
  request.set_id(std::string(id));
  ASSIGN_OR_RETURN(
      const auto response,
      Call<v1::GetDatasetResponse>(Operation(client), "DatasetService/GetDataset", request));
  return FromProto(response.dataset());
}

Status ListDatasets(const Client& client, const ListDatasetsOptions& options,
                    const std::function<Status(const Dataset&)>& take) {
  v1::ListDatasetsRequest request;
  request.set_prefix(options.prefix);
  return ListEach(Operation(client), "DatasetService/ListDatasets", request,
                  &v1::ListDatasetsResponse::datasets, take);
}

StatusOr<std::vector<Dataset>> ListDatasets(const Client& client,
                                            const ListDatasetsOptions& options) {
  return Collect<Dataset>([&](const auto& take) { return ListDatasets(client, options, take); });
}

}  // namespace histone::client
