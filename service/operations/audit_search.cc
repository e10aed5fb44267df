#include "service/operations/audit_search.h"

#include <algorithm>
#include <utility>

#include "absl/strings/match.h"
#include "base/text.h"
#include "proto/convert.h"
#include "service/audit/chain.h"
#include "service/audit/delivery.h"
#include "service/audit/index.h"
#include "service/operations/datasets/visible_files.h"
#include "service/operations/grants.h"
#include "service/operations/paging.h"

namespace histone::service {
namespace {

// These bound one page's time and memory, however few records match and however large they are.
constexpr int64_t kRowsPerQuery = 1000;
constexpr int64_t kMostRowsPerPage = 500'000;
constexpr size_t kMostBytesPerPage = 2 * kMiB;

// What a query costs beside its rows, in rows.
constexpr int64_t kCostOfQuery = 50;

// Blanks all that concerns keys and datasets outside the caller's scope. False if that is
// everything.
bool ReduceToScope(const Rights& rights, v1::AuditEvent& event) {
  if (rights.OnEveryKey(may::kSeeAudit)) return true;
  const bool sees_key = rights.On(event.key(), may::kSeeAudit);
  const auto is_hidden = [&](const std::string& dataset) {
    return !sees_key && !rights.OnDataset(dataset, may::kSeeAudit);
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
  if (rights.On(event.sender().name(), may::kSeeAudit)) {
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
      recipient.clear_person();
    }
    if (rights.On(recipient.key(), may::kSeeAudit)) {
      visible = true;
    } else if ((!recipient.key().empty() && !shows_target) || other_dataset) {
      recipient.Clear();
    }
  }
  return visible;
}

// Which audit records a request selects, and how much of each its caller may see.
class AuditFilter {
 public:
  // Refuses what is outside the caller's scope. The arguments must outlive it.
  static StatusOr<AuditFilter> Create(const Context& context,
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
      if (file.ok()) {
        filter.fingerprints_ = {file->fingerprints().begin(), file->fingerprints().end()};
        filter.is_for_eraser_ = request.deliveries() && file->state() != v1::FILE_STATE_ACTIVE &&
                                context.rights.OnEveryKey(may::kEraseFiles);
      }
    }
    if (!filter.is_for_eraser_) RETURN_IF_ERROR(context.rights.RequireAnywhere(may::kSeeAudit));
    return filter;
  }

  // Every record that matches mentions one of these. Empty if the index cannot help.
  std::vector<std::string> IndexedValues() const {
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

  // The event as the caller may see it, if it matches.
  std::optional<v1::AuditEvent> Apply(ByteView stored) const {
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
    // First, since it reads what a narrow scope blanks.
    if (request_.deliveries() && !ReduceToDelivery(event)) return std::nullopt;
    if (!(is_for_eraser_ || ReduceToScope(rights_, event)) || !Matches(event)) return std::nullopt;
    return event;
  }

 private:
  AuditFilter(const Rights& rights, const v1::ListAuditRecordsRequest& request)
      : rights_(rights), request_(request) {}

  bool Matches(const v1::AuditEvent& event) const {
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
    return (request_.action().empty() ||
            absl::EqualsIgnoreCase(event.action(), request_.action())) &&
           (request_.caller().empty() || event.caller() == request_.caller()) &&
           (key.empty() || event.key() == key || event.sender().name() == key ||
            any_recipient(&v1::AuditRecipient::key, key)) &&
           (recipient_.empty() || any_recipient(&v1::AuditRecipient::public_key, recipient_)) &&
           (request_.fingerprint().empty() || has_fingerprint(request_.fingerprint())) &&
           (file.empty() || event.file_id() == file ||
            std::ranges::any_of(fingerprints_, has_fingerprint)) &&
           (request_.dataset().empty() ||
            std::ranges::count(event.datasets(), request_.dataset()) > 0) &&
           (user.empty() || event.on_behalf_of() == user || any_recipient(subject, user) ||
            any_recipient(&v1::AuditRecipient::person, user));
  }

  const Rights& rights_;
  const v1::ListAuditRecordsRequest& request_;
  std::string recipient_;
  // Those of the request's file, if the caller may see it.
  std::vector<std::string> fingerprints_;
  // Whoever erases a file must tell those who have it, and so sees its deliveries.
  bool is_for_eraser_ = false;
};

// Gathers one page of records.
class AuditPage {
 public:
  AuditPage(const AuditFilter& filter, int size, const v1::ListAuditRecordsRequest& request)
      : filter_(filter),
        size_(size),
        start_(request.has_start_time() ? proto::FromProto(request.start_time()) : Time::min()),
        end_(request.has_end_time() ? proto::FromProto(request.end_time()) : Time::max()) {}

  bool full() const {
    return response_.records_size() == size_ || bytes_ >= kMostBytesPerPage ||
           (cost_ >= kMostRowsPerPage && last_ > 0);
  }

  // Considers the records with these numbers, until it is full.
  Status Read(storage::Transaction& transaction, Range sequences) {
    for (uint64_t next = sequences.begin; next < sequences.end && next <= INT64_MAX && !full();) {
      const auto limit =
          static_cast<int64_t>(std::min<uint64_t>(sequences.end - next, kRowsPerQuery));
      int64_t count = 0;
      const auto take = [&](const storage::AuditRow& row) {
        next = static_cast<uint64_t>(row.sequence) + 1;
        ++count;
        if (next <= sequences.end && !full()) Consider(row);
        return OkStatus();
      };
      RETURN_IF_ERROR(transaction.ForEachAudit(static_cast<int64_t>(next), limit, take));
      if (count < limit) break;
      cost_ += kCostOfQuery;
    }
    return OkStatus();
  }

  v1::ListAuditRecordsResponse Finish() && {
    if (full()) response_.set_next_page_token(std::to_string(last_));
    return std::move(response_);
  }

 private:
  void Consider(const storage::AuditRow& row) {
    last_ = row.sequence;
    ++cost_;
    if (row.time < start_ || row.time >= end_) return;
    if (std::optional<v1::AuditEvent> event = filter_.Apply(row.event)) {
      v1::AuditRecord& record = *response_.add_records();
      *record.mutable_head() = HeadOf(row);
      *record.mutable_time() = proto::ToProto(row.time);
      *record.mutable_event() = *std::move(event);
      bytes_ += row.event.size();
    }
  }

  const AuditFilter& filter_;
  const int size_;
  const Time start_;
  const Time end_;
  v1::ListAuditRecordsResponse response_;
  int64_t last_ = 0;
  int64_t cost_ = 0;
  size_t bytes_ = 0;
};

// The sequence number to start from; nothing if no record is late enough.
StatusOr<std::optional<int64_t>> FirstSequence(storage::Transaction& transaction,
                                               const v1::ListAuditRecordsRequest& request) {
  if (request.page_token().empty()) {
    if (!request.has_start_time()) return 0;
    return transaction.FirstAuditFrom(proto::FromProto(request.start_time()));
  }
  const uint64_t last = ParseUnsigned(request.page_token()).value_or(kNoEnd);
  if (last >= std::numeric_limits<int64_t>::max()) {
    return Error(Reason::kInvalidArgument, "the page token is not one that this call returned");
  }
  return static_cast<int64_t>(last) + 1;
}

// The sequence number to stop before. Not simply that of the first record that is too late, which a
// wrong clock may have dated.
StatusOr<uint64_t> EndSequence(storage::Transaction& transaction,
                               const v1::ListAuditRecordsRequest& request) {
  if (!request.has_end_time()) return kNoEnd;
  const Time end = proto::FromProto(request.end_time());
  ASSIGN_OR_RETURN(const auto last, transaction.LastAuditAndUpTo(0));
  if (last.empty() || last.back().time < end) return kNoEnd;
  ASSIGN_OR_RETURN(const std::optional<int64_t> first, transaction.FirstAuditFrom(end));
  return first ? static_cast<uint64_t>(std::max<int64_t>(*first, 0)) : kNoEnd;
}

}  // namespace

StatusOr<v1::ListAuditRecordsResponse> ListAuditRecords(
    const Context& context, const v1::ListAuditRecordsRequest& request) {
  ASSIGN_OR_RETURN(const AuditFilter filter, AuditFilter::Create(context, request));
  ASSIGN_OR_RETURN(const int page_size, PageSize(request.page_size()));
  const std::vector<std::string> values = filter.IndexedValues();
  const uint64_t first_in_chain = context.state.ledger.Read()->audit_checkpoint().sequence() + 1;
  AuditPage page(filter, page_size, request);
  RETURN_IF_ERROR(context.state.store->Read([&](storage::Transaction& transaction) -> Status {
    ASSIGN_OR_RETURN(const std::optional<int64_t> first, FirstSequence(transaction, request));
    if (!first) return OkStatus();
    ASSIGN_OR_RETURN(const uint64_t end, EndSequence(transaction, request));
    uint64_t next = std::max<uint64_t>(std::max<int64_t>(*first, 0), first_in_chain);
    while (next < end && next <= INT64_MAX && !page.full()) {
      ASSIGN_OR_RETURN(
          const AuditPlaces places,
          FindInAuditIndex(transaction, context.state.keys, values, static_cast<int64_t>(next)));
      for (const Range& sequences : places.sequences)
        RETURN_IF_ERROR(page.Read(transaction, {sequences.begin, std::min(sequences.end, end)}));
      next = places.end;
    }
    return OkStatus();
  }));
  return std::move(page).Finish();
}

}  // namespace histone::service
