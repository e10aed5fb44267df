#include "service/operations/files/batch.h"

#include <vector>

#include "base/text.h"
#include "proto/convert.h"
#include "service/audit/delivery.h"
#include "service/operations/datasets/file_results.h"
#include "service/operations/files/header_batch.h"

namespace histone::service {
namespace {

Purpose PurposeOf(const ResolvedReaders& readers) {
  return {.readers = &readers, .extent = Extent::kByHeaderAlone};
}

class RewrapBatch final : public HeaderBatch {
 public:
  RewrapBatch(const Context& call, const v1::BatchRewrapRequest& request,
              const ResolvedReaders& readers, int count)
      : HeaderBatch(call, PurposeOf(readers)),
        request_(request),
        readers_(readers),
        count_(count),
        runs_((count + kItemsPerRun - 1) / kItemsPerRun) {
    if (request.keep_other_readers() && request.readers().recipients().empty() &&
        readers.keys().size() == 1) {
      destination_ = &readers.keys().front();
    }
  }

  // The items of all but the last part are recorded while later ones are worked on.
  Status RunAndRecord(const Exchange& exchange) {
    constexpr int kRunsPerPart = 16;
    const auto record = [&](int part) -> Status {
      const size_t first = size_t{kRunsPerPart} * part;
      if (first + kRunsPerPart >= runs_.size()) return OkStatus();
      AuditRecords records;
      for (RunOutput& run : std::span(runs_).subspan(first, kRunsPerPart)) {
        records.Add(std::exchange(run.records, {}));
      }
      return context().state.audit.Record(std::move(records));
    };
    return Run(
        count_, kRunsPerPart * kItemsPerRun, exchange, [&](int) { return context(); }, record);
  }

  // After that. Gives the call the remaining audit records.
  v1::BatchRewrapResponse TakeResponse() {
    v1::BatchRewrapResponse response;
    // An unknown field with the number of `results` is the same on the wire.
    auto& fields = *v1::BatchRewrapResponse::GetReflection()->MutableUnknownFields(&response);
    for (RunOutput& run : runs_) {
      context().audit.items.Add(std::move(run.records));
      for (std::string& result : run.results) {
        *fields.AddLengthDelimited(v1::BatchRewrapResponse::kResultsFieldNumber) =
            std::move(result);
      }
    }
    return response;
  }

 private:
  // Results are encoded on the core that made them. To keep thousands of messages, and then encode
  // and free them on one core, would take a tenth of the call's time.
  struct RunOutput {
    v1::BatchRewrapResult current;
    std::vector<std::string> results;
    AuditRecords records;
  };

  RunOutput& RunOf(const Item& item) { return runs_[item.index / kItemsPerRun]; }

  bool by_id() const { return !request_.file_ids().empty(); }

  Status Prepare(int first, int end, FileFinder& finder) override {
    if (!by_id()) return OkStatus();
    const auto ids = request_.file_ids().begin();
    return finder.LoadIds(std::vector<std::string>(ids + first, ids + end));
  }

  Status Open(Item& item) override {
    Status status = OpenBy(item, request_.open());
    // A rerun that names the old key finds files that have already left it.
    const bool may_have_moved =
        destination_ != nullptr && !request_.open().key().empty() &&
        (HasReason(status, Reason::kNoKeyMatches) || HasReason(status, Reason::kWrongKeyState));
    if (!may_have_moved) return status;
    v1::OpenOptions at_destination;
    at_destination.set_key(destination_->name());
    at_destination.set_key_version(destination_->facts().version());
    at_destination.set_format(request_.open().format());
    v1::AuditEvent first_try = item.audit.event;
    if (OpenBy(item, at_destination).ok()) return OkStatus();
    item.audit.event = std::move(first_try);
    return status;
  }

  Status OpenBy(Item& item, const v1::OpenOptions& open) {
    // Otherwise a file that two stored keys can read might lose the wrong one.
    const std::string_view preferred =
        destination_ != nullptr ? destination_->name() : std::string_view();
    if (!by_id()) return OpenWith(item, open, AsBytes(request_.headers(item.index)), preferred);
    v1::OpenOptions of_file = open;
    of_file.set_file_id(request_.file_ids(item.index));
    RETURN_IF_ERROR(CheckFileId(of_file.file_id()));
    return OpenWith(item, of_file, {}, preferred);
  }

  Status Finish(Item& item, Match match) override {
    v1::BatchRewrapResult& result = RunOf(item).current;
    const bool has_key = destination_ != nullptr && match.key().name() == destination_->name();
    if (has_key && match.key().version() == destination_->facts().version()) {
      ASSIGN_OR_RETURN(v1::FileInfo info, Permit::Inspect(std::move(match)));
      item.audit.event.set_detail("already on this version");
      result.set_unchanged(true);
      *result.mutable_info() = std::move(info);
      return OkStatus();
    }
    // A move takes the file from the key that opened it, and shows it to the grantees of another.
    if (destination_ != nullptr && !has_key && !by_id() && request_.open().key().empty()) {
      ASSIGN_OR_RETURN(const v1::FileInfo info, Permit::Inspect(std::move(match)));
      return Error(Reason::kWrongKeyState,
                   "the file is under key {}, and leaves it only if the request names that key",
                   Quoted(info.key().name()));
    }
    ASSIGN_OR_RETURN(Permit permit, Permit::Decide(std::move(match)));
    RETURN_IF_ERROR(MakeHeader(item, permit, result));
    *result.mutable_info() = permit.TakeInfo();
    return OkStatus();
  }

  Status MakeHeader(Item& item, const Permit& permit, v1::BatchRewrapResult& result) {
    // Each stored reader is looked for among the packets that stay, and again by the check.
    const uint64_t passes = request_.keep_other_readers() ? 1 + request_.check() : 0;
    Spend(passes * permit.header().facts().packet_count * readers_.reader_keys().held.size());
    ASSIGN_OR_RETURN(const formats::Rewrapped rewrapped,
                     permit.Rewrap(request_.keep_other_readers() ? Keep::kOthers : Keep::kNone));
    if (request_.check()) {
      RETURN_IF_ERROR(CheckOpensTheSame(permit.header(), rewrapped.header, readers_.reader_keys(),
                                        context().limits.files));
    }
    if (request_.validate_only()) {
      item.audit.event.set_detail(kValidatedOnly);
    } else {
      result.set_header(ToString(rewrapped.header));
    }
    return OkStatus();
  }

  void Conclude(Item& item, const Status& status) override {
    v1::BatchRewrapResult& result = RunOf(item).current;
    if (!status.ok()) *result.mutable_error() = proto::ToProto(status);
    item.audit.Conclude(status);
    Hold(RunOf(item).results.emplace_back(result.SerializeAsString()).size());
    result.Clear();
    RunOf(item).records.Add(item.audit.event);
  }

  const v1::BatchRewrapRequest& request_;
  const ResolvedReaders& readers_;
  // Set when the batch moves files to one stored key.
  const KeyVersion* destination_ = nullptr;
  const int count_;
  std::vector<RunOutput> runs_;
};

}  // namespace

StatusOr<v1::BatchRewrapResponse> BatchRewrap(const Context& context,
                                              const v1::BatchRewrapRequest& request,
                                              const Exchange& exchange) {
  const int count = request.headers_size() + request.file_ids_size();
  RETURN_IF_ERROR(CheckBatchSize(context, count, "headers"));
  if ((!request.headers().empty() && !request.file_ids().empty()) ||
      !request.open().file_id().empty()) {
    return Error(Reason::kInvalidArgument,
                 "a batch takes either headers or file_ids, and no open.file_id");
  }
  ASSIGN_OR_RETURN(const ResolvedReaders readers,
                   ResolvedReaders::Resolve(context, request.readers()));
  // What would fail every item fails the call.
  RETURN_IF_ERROR(FileRequest::Create(context, request.open(), PurposeOf(readers)).status());
  RewrapBatch batch(context, request, readers, count);
  RETURN_IF_ERROR(batch.RunAndRecord(exchange));
  v1::BatchRewrapResponse response = batch.TakeResponse();
  context.audit.event.set_detail(fmt::format("{} headers", count));
  RETURN_IF_ERROR(exchange.CheckAlive());
  return response;
}

}  // namespace histone::service
