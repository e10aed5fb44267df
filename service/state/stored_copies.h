#ifndef HISTONE_SERVICE_STATE_STORED_COPIES_H_
#define HISTONE_SERVICE_STATE_STORED_COPIES_H_

#include <set>
#include <string>
#include <string_view>
#include <vector>

#include "absl/container/flat_hash_map.h"
#include "histone/store/v1/store.pb.h"
#include "service/keyring/store_keys.h"
#include "storage/store.h"

namespace histone::service {

// A record's id. Copies whose sources start alike are neighbours.
std::string IdOf(const store::v1::Copy& copy);

// The records of copies, of which there can be too many to keep in memory. They fall into 65,536
// buckets by their source, and only a keyed sum of each bucket is kept. That is enough to notice a
// row that is missing when a bucket is read. Not thread-safe.
class StoredCopies {
 public:
  // `keys` must outlive it.
  explicit StoredCopies(const StoreKeys& keys) : keys_(&keys) {}

  // Once for each record.
  void Add(const store::v1::Copy& copy);
  bool operator==(const StoredCopies& other) const { return sums_ == other.sums_; }

  // The fingerprints of the copies of `sources`, and of the copies of those. Fails with
  // kStoreDamaged if rows that it needs were changed from outside.
  StatusOr<std::set<std::string>> DescendantsOf(std::vector<std::string> sources,
                                                storage::Transaction& transaction) const;

 private:
  // From a source to its copies.
  using Links = absl::flat_hash_map<std::string, std::vector<std::string>>;

  Status ReadBucket(uint16_t bucket, storage::Transaction& transaction, Links& links) const;

  const StoreKeys* keys_;
  // Never stored, so that nobody can look for rows whose terms cancel out.
  absl::flat_hash_map<uint16_t, crypto::Mac> sums_;
};

}  // namespace histone::service

#endif  // HISTONE_SERVICE_STATE_STORED_COPIES_H_
