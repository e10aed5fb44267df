#include "service/audit/index.h"

#include <algorithm>
#include <map>
#include <optional>
#include <vector>

#include "absl/container/flat_hash_map.h"
#include "absl/container/inlined_vector.h"
#include "crypto/hash.h"
#include "service/audit/chain.h"

namespace histone::service {
namespace {

using storage::AuditIndexRow;

// Both are part of the stored format. A stretch ends at a multiple of its length, and has one row
// for each bucket.
constexpr int64_t kStretchLength = 8192;
constexpr int64_t kBuckets = 32;
// A stretch with more, as from calls with thousands of recipients, gets no index.
constexpr size_t kMostMentions = 500'000;

// Where a value stands in the index.
struct Slot {
  Slot(crypto::MacSeries& macs, std::string_view value) {
    const crypto::Mac mac = macs.Authenticate({AsBytes(value)});
    ByteCursor cursor(mac);
    bucket = cursor.TakeLittleEndian<uint8_t>() % kBuckets;
    tag = cursor.TakeLittleEndian<uint32_t>();
  }

  int64_t bucket;
  uint32_t tag;
};

// It covers the stretch's last record, and through that all the others.
Bytes IndexMac(crypto::MacSeries& macs, const AuditIndexRow& row) {
  return ToBytes(
      macs.Authenticate({LittleEndian<uint64_t>(row.bucket),
                         LittleEndian<uint64_t>(row.last_sequence), row.last_mac, row.entries}));
}

// Takes the records of one stretch in order, after the one before it if there is one.
class StretchIndexer {
 public:
  StretchIndexer(const StoreKeys& keys, int64_t last)
      : chain_macs_(keys.audit),
        index_macs_(keys.audit_index),
        first_(last - kStretchLength + 1),
        last_(last) {}

  void Add(const storage::AuditRow& row) {
    if (row.sequence > last_ || !sound_) return;
    if (row.sequence >= first_) {
      // A record that was edited only while it was indexed would stay hidden once it is put back.
      sound_ = row.sequence == std::max(sequence_ + 1, first_) && mention_count_ < kMostMentions &&
               crypto::ConstantTimeEqual(row.mac, ChainMac(chain_macs_, mac_, row)) &&
               event_.ParseFromArray(row.event.data(), static_cast<int>(row.event.size()));
      if (sound_) NoteEvent(static_cast<uint16_t>(row.sequence - first_));
    }
    sequence_ = row.sequence;
    mac_ = row.mac;
  }

  // A stretch that is not whole gets rows with no MAC, which only say that it has been seen.
  std::vector<AuditIndexRow> Finish() {
    std::vector<AuditIndexRow> rows;
    rows.reserve(kBuckets);
    for (int64_t bucket = 0; bucket < kBuckets; ++bucket) {
      rows.push_back({.bucket = bucket, .last_sequence = last_, .last_mac = mac_});
    }
    if (!sound_ || sequence_ != last_) return rows;
    for (const auto& [value, offsets] : mentions_) {
      const Slot slot(index_macs_, value);
      Bytes& entries = rows[slot.bucket].entries;
      Append(entries, LittleEndian(slot.tag));
      Append(entries, LittleEndian(static_cast<uint16_t>(offsets.size())));
      for (const uint16_t offset : offsets) Append(entries, LittleEndian(offset));
    }
    for (AuditIndexRow& row : rows) row.mac = IndexMac(index_macs_, row);
    return rows;
  }

 private:
  void NoteEvent(uint16_t offset) {
    const auto note = [&](const std::string& value) {
      if (value.empty()) return;
      auto& offsets = mentions_[value];
      if (offsets.empty() || offsets.back() != offset) offsets.push_back(offset);
      ++mention_count_;
    };
    std::ranges::for_each(event_.fingerprints(), note);
    std::ranges::for_each(event_.datasets(), note);
    note(event_.output_fingerprint());
    note(event_.file_id());
    note(event_.on_behalf_of());
    for (const v1::AuditRecipient& recipient : event_.recipients()) {
      note(recipient.public_key());
      note(recipient.passport_user().subject());
      note(recipient.person());
    }
  }

  crypto::MacSeries chain_macs_;
  crypto::MacSeries index_macs_;
  const int64_t first_;
  const int64_t last_;
  // Of the last record taken.
  int64_t sequence_ = 0;
  Bytes mac_;
  bool sound_ = true;
  v1::AuditEvent event_;
  absl::flat_hash_map<std::string, absl::InlinedVector<uint16_t, 8>> mentions_;
  size_t mention_count_ = 0;
};

// The last sequence number of the oldest full stretch that has no index.
StatusOr<std::optional<int64_t>> NextStretch(storage::Transaction& transaction) {
  ASSIGN_OR_RETURN(const int64_t indexed, transaction.LastIndexedAudit());
  ASSIGN_OR_RETURN(const auto newest, transaction.LastAuditAndUpTo(0));
  std::optional<int64_t> last;
  if (newest.empty() || newest.back().sequence <= indexed) return last;
  RETURN_IF_ERROR(transaction.ForEachAudit(
      std::max<int64_t>(indexed, 0) + 1, 1, [&](const storage::AuditRow& row) {
        const int64_t rest = kStretchLength - 1 - (row.sequence - 1) % kStretchLength;
        if (newest.back().sequence - row.sequence >= rest) last = row.sequence + rest;
        return OkStatus();
      }));
  return last;
}

void AddMentions(const AuditIndexRow& row, uint32_t tag, std::vector<uint64_t>& sequences) {
  for (ByteCursor entries(row.entries); entries.ok() && !entries.rest().empty();) {
    const bool matches = entries.TakeLittleEndian<uint32_t>() == tag;
    ByteCursor offsets(entries.Take(sizeof(uint16_t) * entries.TakeLittleEndian<uint16_t>()));
    while (matches && !offsets.rest().empty()) {
      sequences.push_back(row.last_sequence - kStretchLength + 1 +
                          offsets.TakeLittleEndian<uint16_t>());
    }
  }
}

}  // namespace

StatusOr<bool> IndexNextStretch(storage::Store& store, const StoreKeys& keys) {
  std::vector<AuditIndexRow> rows;
  RETURN_IF_ERROR(store.Read([&](storage::Transaction& transaction) -> Status {
    ASSIGN_OR_RETURN(const std::optional<int64_t> last, NextStretch(transaction));
    if (!last) return OkStatus();
    StretchIndexer indexer(keys, *last);
    RETURN_IF_ERROR(transaction.ForEachAudit(*last - kStretchLength, kStretchLength + 1,
                                             [&](const storage::AuditRow& row) {
                                               indexer.Add(row);
                                               return OkStatus();
                                             }));
    rows = indexer.Finish();
    return OkStatus();
  }));
  if (rows.empty()) return false;
  RETURN_IF_ERROR(store.Write(
      [&](storage::Transaction& transaction) { return transaction.PutAuditIndex(rows); }));
  return true;
}

Status PruneAuditIndex(storage::Store& store, int64_t sequence) {
  for (int64_t bucket = 0; bucket < kBuckets; ++bucket) {
    store.database().ReuseSpace();
    RETURN_IF_ERROR(store.Write([&](storage::Transaction& transaction) {
      return transaction.DeleteAuditIndexThrough(bucket, sequence);
    }));
  }
  return OkStatus();
}

StatusOr<AuditPlaces> FindInAuditIndex(storage::Transaction& transaction, const StoreKeys& keys,
                                       std::span<const std::string> values, int64_t first) {
  constexpr int64_t kStretchesAtOnce = 128;
  struct Stretch {
    size_t answered_values = 0;
    std::vector<uint64_t> sequences;
  };
  std::map<uint64_t, Stretch> stretches;
  AuditPlaces places;
  crypto::MacSeries macs(keys.audit_index);
  for (const std::string& value : values) {
    const Slot slot(macs, value);
    int64_t count = 0;
    int64_t previous = 0;
    const auto take = [&](const AuditIndexRow& row) {
      if (row.last_sequence < first) return OkStatus();
      const uint64_t end = static_cast<uint64_t>(row.last_sequence) + 1;
      if (++count == kStretchesAtOnce) places.end = std::min(places.end, end);
      // A row that comes twice must not answer for two values.
      if (std::exchange(previous, row.last_sequence) < row.last_sequence &&
          crypto::ConstantTimeEqual(row.mac, IndexMac(macs, row))) {
        ++stretches[end].answered_values;
        AddMentions(row, slot.tag, stretches[end].sequences);
      }
      return OkStatus();
    };
    RETURN_IF_ERROR(transaction.ForEachAuditIndex(slot.bucket, first, kStretchesAtOnce, take));
  }
  auto next = static_cast<uint64_t>(first);
  const auto add = [&](uint64_t begin, uint64_t end) {
    begin = std::max(begin, next);
    if (begin >= end) return;
    if (places.sequences.empty() || places.sequences.back().end < begin) {
      places.sequences.push_back({begin, end});
    }
    next = places.sequences.back().end = end;
  };
  for (auto& [end, stretch] : stretches) {
    if (stretch.answered_values < values.size() || end > places.end) continue;
    add(next, end - kStretchLength);
    std::ranges::sort(stretch.sequences);
    for (const uint64_t sequence : stretch.sequences) add(sequence, sequence + 1);
    next = end;
  }
  add(next, places.end);
  return places;
}

}  // namespace histone::service
