#include "service/operations/audit_search.h"

#include <algorithm>
#include <utility>

#include "base/text.h"
#include "proto/convert.h"
#include "service/audit/chain.h"
#include "service/audit/index.h"
#include "service/operations/audit_filter.h"
#include "service/operations/paging.h"

namespace histone::service {
namespace {

// These bound one page's time and memory, however few records match and however large they are.
constexpr int64_t kRowsPerQuery = 1000;
constexpr int64_t kMostRowsPerPage = 500'000;
constexpr size_t kMostBytesPerPage = 2 * kMiB;

// What a query costs beside its rows, in rows.
constexpr int64_t kCostOfQuery = 50;

// Gathers one page of records.
class AuditPage {
 public:
  AuditPage(const AuditFilter& filter, int size, const v1::ListAuditRecordsRequest& request)
      : filter_(filter),
        size_(size),
        start_(request.has_start_time() ? proto::FromProto(request.start_time()) : Time::min()),
        end_(request.has_end_time() ? proto::FromProto(request.end_time()) : Time::max()) {}

  // Not simply at the first record that is too late, which a wrong clock may have dated.
  Status FindEnd(storage::Transaction& transaction) {
    if (end_ == Time::max()) return OkStatus();
    ASSIGN_OR_RETURN(const auto last, transaction.LastAuditAndUpTo(0));
    if (last.empty() || last.back().time < end_) return OkStatus();
    ASSIGN_OR_RETURN(end_sequence_, transaction.FirstAuditFrom(end_));
    return OkStatus();
  }

  bool done() const { return past_end_ || full(); }

  // Considers the records with these numbers, until done().
  Status Read(storage::Transaction& transaction, Range sequences) {
    for (uint64_t next = sequences.begin; next < sequences.end && next <= INT64_MAX && !done();) {
      const auto limit =
          static_cast<int64_t>(std::min<uint64_t>(sequences.end - next, kRowsPerQuery));
      int64_t count = 0;
      RETURN_IF_ERROR(transaction.ForEachAudit(static_cast<int64_t>(next), limit,
                                               [&](const storage::AuditRow& row) {
                                                 next = static_cast<uint64_t>(row.sequence) + 1;
                                                 ++count;
                                                 if (next <= sequences.end) Consider(row);
                                                 return OkStatus();
                                               }));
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
  bool full() const {
    return response_.records_size() == size_ || bytes_ >= kMostBytesPerPage ||
           (cost_ >= kMostRowsPerPage && last_ > 0);
  }

  void Consider(const storage::AuditRow& row) {
    past_end_ = past_end_ || (end_sequence_ && row.sequence >= *end_sequence_);
    if (done()) return;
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
  std::optional<int64_t> end_sequence_;
  v1::ListAuditRecordsResponse response_;
  int64_t last_ = 0;
  int64_t cost_ = 0;
  size_t bytes_ = 0;
  bool past_end_ = false;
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
    RETURN_IF_ERROR(page.FindEnd(transaction));
    uint64_t next = std::max<uint64_t>(std::max<int64_t>(*first, 0), first_in_chain);
    while (next <= INT64_MAX && !page.done()) {
      ASSIGN_OR_RETURN(
          const AuditPlaces places,
          FindInAuditIndex(transaction, context.state.keys, values, static_cast<int64_t>(next)));
      for (const Range& sequences : places.sequences)
        RETURN_IF_ERROR(page.Read(transaction, sequences));
      next = places.end;
    }
    return OkStatus();
  }));
  return std::move(page).Finish();
}

}  // namespace histone::service
