#include "client/calls/audit_heads.h"
#include "client/calls/messages.h"
#include "client/transport/transport.h"
#include "histone/audit.h"
#include "histone/v1/admin.pb.h"

namespace histone::client {
namespace {

void FillRecipient(const AuditRecipient& recipient, v1::AuditRecipient& message) {
  message.set_public_key(ToString(recipient.public_key));
  message.set_grant_id(recipient.grant_id);
  message.set_key(recipient.key);
  message.set_key_version(recipient.key_version);
  message.set_dataset(recipient.dataset);
  message.set_person(recipient.person);
  if (recipient.passport_user) {
    message.mutable_passport_user()->set_issuer(recipient.passport_user->issuer);
    message.mutable_passport_user()->set_subject(recipient.passport_user->subject);
  }
}

// Every field, exactly, or the record's MAC would not verify.
void FillEvent(const AuditRecord& record, v1::AuditEvent& event) {
  event.set_caller(record.caller);
  event.set_action(record.action);
  event.set_outcome(record.outcome);
  event.set_request_id(record.request_id);
  event.set_key(record.key);
  event.set_key_version(record.key_version);
  for (const AuditRecipient& each : record.recipients) FillRecipient(each, *event.add_recipients());
  for (const ByteRange& each : record.ranges) {
    v1::ByteRange& range = *event.add_ranges();
    range.set_begin(each.begin);
    if (each.end) range.set_end(*each.end);
  }
  for (const Bytes& each : record.fingerprints) event.add_fingerprints(ToString(each));
  event.set_output_fingerprint(ToString(record.output_fingerprint));
  event.set_detail(record.detail);
  if (record.sender) {
    event.mutable_sender()->set_name(record.sender->name);
    event.mutable_sender()->set_version(record.sender->version);
    event.mutable_sender()->set_public_key(ToString(record.sender->public_key));
  }
  event.set_file_id(record.file_id);
  event.mutable_datasets()->Add(record.datasets.begin(), record.datasets.end());
  event.set_on_behalf_of(record.on_behalf_of);
  event.mutable_regions()->Add(record.regions.begin(), record.regions.end());
  event.set_region_count(record.region_count);
}

Loss LossFromProto(const v1::Loss& loss) {
  Loss plain{.file_id = loss.file_id(), .key = loss.key(), .key_version = loss.key_version()};
  if (loss.kind() == v1::LOSS_KIND_KEY_VERSION) plain.kind = Loss::Kind::kKeyVersion;
  if (loss.kind() == v1::LOSS_KIND_MIGRATION) plain.kind = Loss::Kind::kMigration;
  return plain;
}

// Sends the records once, holding one request's worth at a time.
class ReplayPass {
 public:
  ReplayPass(const Operation& operation, const ReopenOptions& options, bool validate_only)
      : operation_(operation), options_(options) {
    request_.set_validate_only(validate_only);
  }

  StatusOr<Reopened> Run() && {
    RETURN_IF_ERROR(options_.replay(std::bind_front(&ReplayPass::Add, this)));
    RETURN_IF_ERROR(Send());
    if (request_.has_after()) result_.replayed = HeadFromProto(request_.after());
    return result_;
  }

 private:
  Status Add(const AuditRecord& record) {
    constexpr int kMostRecords = 1000;
    v1::AuditRecord& message = *request_.add_records();
    *message.mutable_head() = HeadToProto(record.head);
    *message.mutable_time() = proto::ToProto(record.time);
    FillEvent(record, *message.mutable_event());
    result_.replayed_until = record.time;
    size_ += message.ByteSizeLong();
    return request_.records_size() < kMostRecords && size_ < kMiB ? OkStatus() : Send();
  }

  Status Send() {
    ASSIGN_OR_RETURN(const auto response, Call<v1::ReplayAuditResponse>(
                                              operation_, "AdminService/ReplayAudit", request_));
    request_.clear_records();
    size_ = 0;
    if (response.has_head()) *request_.mutable_after() = response.head();
    result_.change_count += response.change_count();
    for (const v1::Loss& loss : response.losses()) {
      if (options_.on_loss) RETURN_IF_ERROR(options_.on_loss(LossFromProto(loss)));
    }
    return OkStatus();
  }

  const Operation& operation_;
  const ReopenOptions& options_;
  v1::ReplayAuditRequest request_;
  size_t size_ = 0;
  Reopened result_;
};

StatusOr<Reopened> CheckAndReplay(const Operation& operation, const ReopenOptions& options) {
  ASSIGN_OR_RETURN(const Reopened checked, ReplayPass(operation, options, true).Run());
  if (!checked.replayed) {
    return Error(Reason::kInvalidArgument,
                 "the export ends before the backup does, so it has nothing to replay; give a "
                 "later export of the same store");
  }
  ASSIGN_OR_RETURN(Reopened done, ReplayPass(operation, options, false).Run());
  if (done.replayed && done.replayed->sequence >= checked.replayed->sequence) return done;
  return Error(Reason::kInvalidArgument,
               "the export was shorter when it was read again; give a file, not a pipe");
}

}  // namespace

StatusOr<Reopened> Reopen(const Client& client, const ReopenOptions& options) {
  const Operation operation(client);
  Reopened result;
  if (options.replay) {
    ASSIGN_OR_RETURN(result, CheckAndReplay(operation, options));
  }
  ASSIGN_OR_RETURN(const auto response,
                   Call<v1::ReopenResponse>(operation, "AdminService/Reopen", v1::ReopenRequest()));
  result.was_closed = response.was_closed();
  return result;
}

}  // namespace histone::client
