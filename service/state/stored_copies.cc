#include "service/state/stored_copies.h"

#include <algorithm>
#include <functional>
#include <limits>
#include <utility>

#include "service/state/record_set.h"

namespace histone::service {
namespace {

uint16_t BucketOfSource(std::string_view source) {
  return ByteCursor(AsBytes(source)).TakeLittleEndian<uint16_t>();
}

std::string PrefixOfBucket(uint16_t bucket) { return "copy/" + ToHex(LittleEndian(bucket)); }

}  // namespace

std::string IdOf(const store::v1::Copy& copy) {
  return fmt::format("copy/{}/{}", ToHex(AsBytes(copy.source())),
                     ToHex(AsBytes(copy.fingerprint())));
}

void StoredCopies::Add(const store::v1::Copy& copy) {
  crypto::Mac& sum = sums_[BucketOfSource(copy.source())];
  const crypto::Mac term = crypto::Authenticate(keys_->copy_sums, {AsBytes(IdOf(copy))});
  std::ranges::transform(sum, term, sum.begin(), std::bit_xor<uint8_t>());
}

StatusOr<std::set<std::string>> StoredCopies::DescendantsOf(
    std::vector<std::string> sources, storage::Transaction& transaction) const {
  std::set<std::string> found;
  std::set<uint16_t> read;
  Links links;
  while (!sources.empty()) {
    const std::string source = std::move(sources.back());
    sources.pop_back();
    if (const uint16_t bucket = BucketOfSource(source);
        sums_.contains(bucket) && read.insert(bucket).second) {
      RETURN_IF_ERROR(ReadBucket(bucket, transaction, links));
    }
    for (const std::string& copy : links[source]) {
      if (found.insert(copy).second) sources.push_back(copy);
    }
  }
  return found;
}

Status StoredCopies::ReadBucket(uint16_t bucket, storage::Transaction& transaction,
                                Links& links) const {
  const RecordSet records(*keys_);
  StoredCopies read(*keys_);
  const auto take = [&](const storage::RecordRow& row) {
    store::v1::Record record;
    if (records.IsAuthentic(row) && record.ParseFromString(ToString(row.body)) &&
        record.has_copy()) {
      read.Add(record.copy());
      links[record.copy().source()].push_back(record.copy().fingerprint());
    }
    return OkStatus();
  };
  const std::string prefix = PrefixOfBucket(bucket);
  RETURN_IF_ERROR(transaction.ForEachRecordBetween(prefix, prefix + "g",
                                                   std::numeric_limits<int64_t>::max(), take));
  if (read.sums_[bucket] == sums_.at(bucket)) return OkStatus();
  return Error(Reason::kStoreDamaged,
               "records of copies were edited or removed from outside, so an erasure could miss "
               "some; restore a backup, or start once with --accept-store-changes");
}

}  // namespace histone::service
