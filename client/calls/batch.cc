#include "histone/batch.h"

#include <future>

#include "client/calls/batches.h"
#include "client/calls/messages.h"
#include "client/calls/pages.h"
#include "histone/v1/datasets.pb.h"
#include "histone/v1/headers.pb.h"

namespace histone::client {
namespace {

using Rewraps = Batches<BatchItem>;

StatusOr<BatchItem> OutcomeOf(const v1::BatchRewrapResult& result, bool header_due) {
  if (result.has_error()) RETURN_IF_ERROR(proto::FromProto(result.error()));
  if (header_due && !result.unchanged() && result.header().empty()) {
    return BadReply("has no header");
  }
  return BatchItem{FromProto(result.header()), FromProto(result.info()), result.unchanged()};
}

// `request` has the headers or the file ids.
StatusOr<Rewraps::Outcomes> CallBatchRewrap(const Operation& operation,
                                            v1::BatchRewrapRequest request,
                                            const BatchRewrapOptions& options) {
  *request.mutable_open() = ToProto(options.open);
  *request.mutable_readers() = ToProto(options.readers);
  request.set_keep_other_readers(options.keep_other_readers);
  request.set_check(options.check);
  request.set_validate_only(options.validate_only);
  ASSIGN_OR_RETURN(const auto response,
                   Call<v1::BatchRewrapResponse>(operation, "HeaderService/BatchRewrap", request));
  Rewraps::Outcomes outcomes;
  outcomes.reserve(response.results_size());
  for (const v1::BatchRewrapResult& result : response.results()) {
    outcomes.push_back(OutcomeOf(result, !options.validate_only));
  }
  return outcomes;
}

StatusOr<Rewraps::Outcomes> RewrapIds(const Operation& operation, std::span<const std::string> ids,
                                      const BatchRewrapOptions& options) {
  return Rewraps::Run(
      ids.size(), [&](size_t index) { return MeasureId(ids[index]); },
      [&](Rewraps::Indices batch) {
        v1::BatchRewrapRequest request;
        for (const size_t index : batch) request.add_file_ids(ids[index]);
        return CallBatchRewrap(operation, std::move(request), options);
      });
}

}  // namespace

StatusOr<Rewraps::Outcomes> BatchRewrap(const Client& client, std::span<const Bytes> headers,
                                        const BatchRewrapOptions& options) {
  const Operation operation(client);
  return Rewraps::Run(
      headers.size(), [&](size_t index) { return headers[index].size(); },
      [&](Rewraps::Indices batch) {
        v1::BatchRewrapRequest request;
        for (const size_t index : batch) request.add_headers(ToString(headers[index]));
        return CallBatchRewrap(operation, std::move(request), options);
      });
}

StatusOr<Rewraps::Outcomes> BatchRewrapFiles(const Client& client,
                                             std::span<const std::string> file_ids,
                                             const BatchRewrapOptions& options) {
  return RewrapIds(Operation(client), file_ids, options);
}

StatusOr<RewrapDatasetResult> RewrapDataset(
    const Client& client, std::string_view dataset, const BatchRewrapOptions& options,
    const std::function<Status(const std::string&, const StatusOr<BatchItem>&)>& take) {
  // As a filter, it would stand for every file.
  if (dataset.empty()) return Error(Reason::kInvalidArgument, "the dataset's id is empty");
  const Operation operation(client);
  RewrapDatasetResult result;
  // While the server rewraps one page, the one before it is delivered and the next is listed.
  std::vector<std::string> sent_ids;
  std::future<StatusOr<Rewraps::Outcomes>> sent;
  const auto send_and_deliver = [&](std::vector<std::string> next) -> Status {
    ASSIGN_OR_RETURN(const auto outcomes, sent.valid() ? sent.get() : Rewraps::Outcomes());
    const std::vector<std::string> ids = std::exchange(sent_ids, std::move(next));
    if (!sent_ids.empty()) {
      sent = std::async(std::launch::async, RewrapIds, std::cref(operation), std::span(sent_ids),
                        std::cref(options));
    }
    for (size_t i = 0; i < outcomes.size(); ++i) {
      if (HasReason(outcomes[i].status(), Reason::kErased)) {
        ++result.erasing;
        continue;
      }
      ++(outcomes[i].ok() ? result.rewrapped : result.failed);
      RETURN_IF_ERROR(take(ids[i], outcomes[i]));
    }
    return OkStatus();
  };
  Status delivery;
  const auto take_page = [&](const v1::ListFilesResponse& listed) -> StatusOr<bool> {
    std::vector<std::string> ids;
    for (const v1::RegisteredFile& file : listed.files()) {
      if (file.state() == v1::FILE_STATE_ACTIVE) ids.push_back(file.id());
      if (file.state() == v1::FILE_STATE_ERASE_SCHEDULED) ++result.erasing;
    }
    if (!ids.empty()) delivery = send_and_deliver(std::move(ids));
    return delivery.ok();
  };
  v1::ListFilesRequest request;
  request.set_dataset(std::string(dataset));
  const Status listing =
      ForEachPage<v1::ListFilesResponse>(operation, "DatasetService/ListFiles", request, take_page);
  RETURN_IF_ERROR(delivery);
  RETURN_IF_ERROR(send_and_deliver({}));
  RETURN_IF_ERROR(listing);
  if (result.rewrapped + result.failed + result.erasing > 0) return result;
  return Error(Reason::kNotFound,
               "the dataset {} has no file that you may see; `histone dataset list` shows the "
               "datasets",
               Quoted(dataset));
}

}  // namespace histone::client
