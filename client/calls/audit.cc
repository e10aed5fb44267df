#include "histone/audit.h"

#include "base/text.h"
#include "client/calls/audit_heads.h"
#include "client/calls/messages.h"
#include "client/calls/pages.h"
#include "crypto/encoding.h"
#include "histone/v1/admin.pb.h"

namespace histone::client {
namespace {

std::optional<AuditHead> CheckpointFromProto(const v1::AuditHead& head) {
  return head.sequence() != 0 ? std::optional(HeadFromProto(head)) : std::nullopt;
}

v1::ListAuditRecordsRequest AuditRequestFor(const ListAuditRecordsOptions& options) {
  v1::ListAuditRecordsRequest request;
  request.set_key(options.key);
  if (options.recipient) request.set_recipient(options.recipient->encoded());
  request.set_caller(options.caller);
  request.set_file_id(options.file_id);
  request.set_dataset(options.dataset);
  request.set_user(options.user);
  request.set_action(options.action);
  request.set_deliveries(options.deliveries);
  // The server takes one fingerprint. The rare file with several is matched on this side.
  if (options.fingerprints.size() == 1) request.set_fingerprint(ToString(options.fingerprints[0]));
  if (options.start_time) *request.mutable_start_time() = proto::ToProto(*options.start_time);
  if (options.end_time) *request.mutable_end_time() = proto::ToProto(*options.end_time);
  return request;
}

bool Mentions(const AuditRecord& record, const std::vector<Bytes>& fingerprints) {
  return std::ranges::any_of(fingerprints, [&](const Bytes& wanted) {
    return record.output_fingerprint == wanted ||
           std::ranges::count(record.fingerprints, wanted) > 0;
  });
}

}  // namespace

AuditBreak FromProto(const v1::AuditBreak& found) {
  AuditBreak plain{.first_sequence = found.first_sequence(),
                   .last_sequence = found.last_sequence(),
                   .description = found.description(),
                   .accepter = found.accepter(),
                   .reason = found.reason()};
  if (found.has_accept_time()) plain.accept_time = proto::FromProto(found.accept_time());
  return plain;
}

AuditRecipient FromProto(const v1::AuditRecipient& recipient) {
  AuditRecipient plain{.public_key = FromProto(recipient.public_key()),
                       .grant_id = recipient.grant_id(),
                       .key = recipient.key(),
                       .key_version = recipient.key_version(),
                       .dataset = recipient.dataset(),
                       .person = recipient.person()};
  if (recipient.has_passport_user()) plain.passport_user = FromProto(recipient.passport_user());
  return plain;
}

AuditRecord FromProto(const v1::AuditRecord& record) {
  const v1::AuditEvent& event = record.event();
  return {.head = HeadFromProto(record.head()),
          .time = proto::FromProto(record.time()),
          .caller = event.caller(),
          .action = event.action(),
          .outcome = event.outcome(),
          .request_id = event.request_id(),
          .key = event.key(),
          .key_version = event.key_version(),
          .recipients = FromProto(event.recipients()),
          .ranges = FromProto(event.ranges()),
          .fingerprints = FromProto(event.fingerprints()),
          .output_fingerprint = FromProto(event.output_fingerprint()),
          .detail = event.detail(),
          .sender = event.has_sender() ? std::optional(FromProto(event.sender())) : std::nullopt,
          .file_id = event.file_id(),
          .datasets = {event.datasets().begin(), event.datasets().end()},
          .on_behalf_of = event.on_behalf_of(),
          .regions = {event.regions().begin(), event.regions().end()},
          .region_count = event.region_count()};
}

std::string FormatAuditHead(const AuditHead& head) {
  return fmt::format("{}:{}", head.sequence, ToHex(head.mac));
}

StatusOr<AuditHead> ParseAuditHead(std::string_view text) {
  constexpr size_t kMacSize = 32;
  if (const size_t colon = text.find(':'); colon != std::string_view::npos) {
    const std::optional<uint64_t> sequence = ParseUnsigned(text.substr(0, colon));
    const std::optional<Bytes> mac = crypto::FromHex(text.substr(colon + 1));
    if (sequence && *sequence > 0 && mac && mac->size() == kMacSize) {
      return AuditHead{*sequence, *mac};
    }
  }
  return Error(Reason::kInvalidArgument,
               "{} is not an audit head; write a record's number, a colon and 64 hex digits, as "
               "the server logs it",
               Quoted(text));
}

Status ListAuditRecords(const Client& client, const ListAuditRecordsOptions& options,
                        const std::function<Status(const AuditRecord&)>& take) {
  uint64_t taken = 0;
  const auto take_page = [&](const v1::ListAuditRecordsResponse& page) -> StatusOr<bool> {
    for (const v1::AuditRecord& message : page.records()) {
      const AuditRecord record = FromProto(message);
      if (!options.fingerprints.empty() && !Mentions(record, options.fingerprints)) continue;
      RETURN_IF_ERROR(take(record));
      if (++taken == options.limit) return false;
    }
    return true;
  };
  return ForEachPage<v1::ListAuditRecordsResponse>(
      Operation(client), "AdminService/ListAuditRecords", AuditRequestFor(options), take_page);
}

StatusOr<VerifiedAudit> VerifyAudit(const Client& client, const VerifyAuditOptions& options) {
  v1::VerifyAuditRequest request;
  request.set_list_breaks(options.list_breaks);
  if (options.known_head) *request.mutable_known_head() = HeadToProto(*options.known_head);
  ASSIGN_OR_RETURN(
      const auto response,
      Call<v1::VerifyAuditResponse>(Operation(client), "AdminService/VerifyAudit", request));
  return VerifiedAudit{HeadFromProto(response.head()),
                       response.record_count(),
                       CheckpointFromProto(response.checkpoint()),
                       FromProto(response.breaks()),
                       FromProto(response.accepted_breaks()),
                       FromProto(response.restores())};
}

StatusOr<AuditBreak> AcceptAuditBreak(const Client& client, std::string_view reason,
                                      uint64_t first_sequence, uint64_t last_sequence,
                                      const std::optional<AuditHead>& known_head) {
  v1::AcceptAuditBreakRequest request;
  if (known_head) *request.mutable_known_head() = HeadToProto(*known_head);
  request.set_first_sequence(first_sequence);
  request.set_last_sequence(last_sequence);
  request.set_reason(std::string(reason));
  ASSIGN_OR_RETURN(const auto response,
                   Call<v1::AcceptAuditBreakResponse>(Operation(client),
                                                      "AdminService/AcceptAuditBreak", request));
  return FromProto(response.accepted_break());
}

StatusOr<PrunedAudit> PruneAudit(const Client& client, Time before) {
  v1::PruneAuditRequest request;
  *request.mutable_before() = proto::ToProto(before);
  ASSIGN_OR_RETURN(const auto response, Call<v1::PruneAuditResponse>(
                                            Operation(client), "AdminService/PruneAudit", request));
  return PrunedAudit{response.pruned_count(), CheckpointFromProto(response.checkpoint())};
}

}  // namespace histone::client
