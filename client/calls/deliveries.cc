#include "histone/deliveries.h"

#include <algorithm>
#include <map>
#include <span>
#include <utility>

#include "base/error.h"

namespace histone::client {
namespace {

Receiver ReceiverOf(const AuditRecord& record, const AuditRecipient& recipient) {
  if (const auto& user = recipient.passport_user) {
    return {.person = user->subject, .issuer = user->issuer};
  }
  if (!recipient.person.empty()) return {.person = recipient.person};
  if (!record.on_behalf_of.empty()) return {.person = record.on_behalf_of};
  if (!recipient.public_key.empty()) return {.recipient = recipient.public_key};
  return {.caller = record.caller};
}

// A blank one stands for the caller. Those outside the auditor's scope come blank too.
std::vector<AuditRecipient> VisibleRecipients(const AuditRecord& record) {
  std::vector<AuditRecipient> recipients = record.recipients;
  std::erase_if(recipients, [](const AuditRecipient& each) { return each.public_key.empty(); });
  if (recipients.empty()) recipients.emplace_back();
  return recipients;
}

// Never none: a file in no dataset has an empty one.
std::span<const std::string> DatasetsOf(const AuditRecord& record,
                                        const AuditRecipient& recipient) {
  if (recipient.dataset.empty() && !record.datasets.empty()) return record.datasets;
  return {&recipient.dataset, 1};
}

bool AsksForPart(const AuditRecord& record) {
  const auto is_all = [](const ByteRange& range) { return range.begin == 0 && !range.end; };
  return record.region_count > 0 ||
         (!record.ranges.empty() && std::ranges::none_of(record.ranges, is_all));
}

class DeliveryTally {
 public:
  // `filter` must outlive it.
  DeliveryTally(const ListAuditRecordsOptions& filter, DeliveriesBy by)
      : filter_(filter), by_(by) {}

  void Add(const AuditRecord& record) {
    const bool is_part = AsksForPart(record);
    for (const DeliveryGroup& group : GroupsOf(record)) {
      DeliveryRow& row = rows_[group];
      if (row.count++ == 0) row.first_time = row.last_time = record.time;
      if (is_part) ++row.part_count;
      row.first_time = std::min(row.first_time, record.time);
      row.last_time = std::max(row.last_time, record.time);
      if (by_.person && !record.on_behalf_of.empty() &&
          record.on_behalf_of != group.receiver.person) {
        row.on_behalf_of.insert(record.on_behalf_of);
      }
    }
  }

  std::vector<DeliveryRow> Finish() && {
    std::vector<DeliveryRow> rows;
    rows.reserve(rows_.size());
    while (!rows_.empty()) {
      auto entry = rows_.extract(rows_.begin());
      entry.mapped().group = std::move(entry.key());
      rows.push_back(std::move(entry.mapped()));
    }
    return rows;
  }

 private:
  std::set<DeliveryGroup> GroupsOf(const AuditRecord& record) const {
    DeliveryGroup group;
    if (by_.file) {
      // A search by id also finds the records from before the file had one.
      group.file_id = record.file_id.empty() ? filter_.file_id : record.file_id;
      if (group.file_id.empty() && !record.fingerprints.empty()) {
        group.fingerprint = record.fingerprints.front();
      }
    }
    std::set<DeliveryGroup> groups;
    for (const AuditRecipient& recipient : VisibleRecipients(record)) {
      const Receiver receiver = ReceiverOf(record, recipient);
      if (!IsWanted(record, recipient, receiver)) continue;
      if (by_.person) group.receiver = receiver;
      for (const std::string& dataset : DatasetsOf(record, recipient)) {
        if (!filter_.dataset.empty() && dataset != filter_.dataset) continue;
        if (by_.dataset) group.dataset = dataset;
        groups.insert(group);
      }
    }
    return groups;
  }

  bool IsWanted(const AuditRecord& record, const AuditRecipient& recipient,
                const Receiver& receiver) const {
    const std::string& user = filter_.user;
    return (user.empty() || user == receiver.person || user == record.on_behalf_of) &&
           (!filter_.recipient || filter_.recipient->x25519() == recipient.public_key);
  }

  const ListAuditRecordsOptions& filter_;
  const DeliveriesBy by_;
  std::map<DeliveryGroup, DeliveryRow> rows_;
};

}  // namespace

StatusOr<std::vector<DeliveryRow>> ReportDeliveries(const Client& client,
                                                    ListAuditRecordsOptions filter,
                                                    const DeliveriesBy& by) {
  filter.deliveries = true;
  DeliveryTally tally(filter, by);
  RETURN_IF_ERROR(ListAuditRecords(client, filter, [&](const AuditRecord& record) {
    tally.Add(record);
    return OkStatus();
  }));
  return std::move(tally).Finish();
}

}  // namespace histone::client
