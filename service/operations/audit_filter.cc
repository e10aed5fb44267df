#include "service/operations/audit_filter.h"

#include <algorithm>

#include "service/operations/datasets/visible_files.h"
#include "service/operations/grants.h"

namespace histone::service {

StatusOr<AuditFilter> AuditFilter::Create(const Context& context,
                                          const v1::ListAuditRecordsRequest& request) {
  if (!request.key().empty()) RETURN_IF_ERROR(context.Authorize(request.key(), may::kSeeAudit));
  if (!request.dataset().empty()) RETURN_IF_ERROR(CheckDatasetId(request.dataset()));
  AuditFilter filter(context.rights, request);
  if (!request.recipient().empty()) {
    ASSIGN_OR_RETURN(filter.recipient_, RecipientIn(context, request.recipient()));
  }
  if (const std::string& id = request.file_id(); !id.empty()) {
    RETURN_IF_ERROR(CheckFileId(id));
    ASSIGN_OR_RETURN(const StoredFile stored, FileFinder(context.state).WithId(id));
    const auto file =
        DescribeFile(context.rights, context.state.ledger.Read()->withdrawals(), id, stored);
    if (file.ok())
      filter.fingerprints_ = {file->fingerprints().begin(), file->fingerprints().end()};
  }
  return filter;
}

std::vector<std::string> AuditFilter::IndexedValues() const {
  if (!request_.file_id().empty()) {
    std::vector<std::string> values = fingerprints_;
    values.push_back(request_.file_id());
    return values;
  }
  for (const std::string* value :
       {&request_.fingerprint(), &request_.user(), &recipient_, &request_.dataset()}) {
    if (!value->empty()) return {*value};
  }
  return {};
}

std::optional<v1::AuditEvent> AuditFilter::Apply(ByteView stored) const {
  // Most records fail this, and need not be decoded.
  const auto has = [&](const std::string& value) {
    return AsText(stored).find(value) != std::string_view::npos;
  };
  if (!has(request_.fingerprint()) || !has(recipient_) || !has(request_.caller()) ||
      !has(request_.key()) || !has(request_.dataset()) || !has(request_.user()) ||
      !(has(request_.file_id()) || std::ranges::any_of(fingerprints_, has))) {
    return std::nullopt;
  }
  v1::AuditEvent event;
  if (!event.ParseFromArray(stored.data(), static_cast<int>(stored.size()))) {
    event.Clear();
    event.set_detail("this record is damaged; run `histone audit verify`");
  }
  if (!ReduceToScope(event) || !Matches(event)) return std::nullopt;
  return event;
}

bool AuditFilter::ReduceToScope(v1::AuditEvent& event) const {
  if (rights_.OnEveryKey(may::kSeeAudit)) return true;
  const bool sees_key = rights_.On(event.key(), may::kSeeAudit);
  const auto is_hidden = [&](const std::string& dataset) {
    return !sees_key && !rights_.OnDataset(dataset, may::kSeeAudit);
  };
  auto& datasets = *event.mutable_datasets();
  const auto hidden = std::remove_if(datasets.begin(), datasets.end(), is_hidden);
  const bool sees_all_datasets = hidden == datasets.end();
  datasets.erase(hidden, datasets.end());
  const bool sees_source = sees_key || !datasets.empty();
  if (!sees_key) {
    event.clear_key();
    event.clear_key_version();
  }
  if (!sees_source) event.clear_file_id();
  // The text of a failure may name any key that the call touched or tried.
  if (!sees_source || !sees_all_datasets || event.outcome() != "OK") event.clear_detail();
  // Whoever was refused a file that several datasets hold may be another committee's applicant.
  if (!sees_all_datasets && event.outcome() != "OK" && event.outcome() != "STARTED" &&
      std::ranges::all_of(event.recipients(), &std::string::empty, &v1::AuditRecipient::dataset)) {
    event.clear_on_behalf_of();
    event.clear_recipients();
  }
  bool visible = sees_source;
  if (rights_.On(event.sender().name(), may::kSeeAudit)) {
    visible = true;
  } else {
    event.clear_sender();
  }
  // Whoever audits a grant's source must be able to tell which key it leads to.
  const bool shows_target =
      sees_source && (event.action() == "CreateGrant" || event.action() == "RevokeGrant");
  for (v1::AuditRecipient& recipient : *event.mutable_recipients()) {
    const bool other_dataset = !recipient.dataset().empty() && is_hidden(recipient.dataset());
    if (!sees_source || other_dataset) {
      recipient.clear_grant_id();
      recipient.clear_dataset();
      recipient.clear_passport_user();
    }
    if (rights_.On(recipient.key(), may::kSeeAudit)) {
      visible = true;
    } else if ((!recipient.key().empty() && !shows_target) || other_dataset) {
      recipient.Clear();
    }
  }
  return visible;
}

bool AuditFilter::Matches(const v1::AuditEvent& event) const {
  const auto any_recipient = [&](auto field, const std::string& value) {
    return std::ranges::count(event.recipients(), value, field) > 0;
  };
  const auto subject = [](const v1::AuditRecipient& each) {
    return each.passport_user().subject();
  };
  const auto has_fingerprint = [&](const std::string& fingerprint) {
    return event.output_fingerprint() == fingerprint ||
           std::ranges::count(event.fingerprints(), fingerprint) > 0;
  };
  const std::string& key = request_.key();
  const std::string& user = request_.user();
  const std::string& file = request_.file_id();
  return (request_.caller().empty() || event.caller() == request_.caller()) &&
         (key.empty() || event.key() == key || event.sender().name() == key ||
          any_recipient(&v1::AuditRecipient::key, key)) &&
         (recipient_.empty() || any_recipient(&v1::AuditRecipient::public_key, recipient_)) &&
         (request_.fingerprint().empty() || has_fingerprint(request_.fingerprint())) &&
         (file.empty() || event.file_id() == file ||
          std::ranges::any_of(fingerprints_, has_fingerprint)) &&
         (request_.dataset().empty() ||
          std::ranges::count(event.datasets(), request_.dataset()) > 0) &&
         (user.empty() || event.on_behalf_of() == user || any_recipient(subject, user));
}

}  // namespace histone::service
