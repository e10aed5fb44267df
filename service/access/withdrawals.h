#ifndef HISTONE_SERVICE_ACCESS_WITHDRAWALS_H_
#define HISTONE_SERVICE_ACCESS_WITHDRAWALS_H_

#include <map>
#include <set>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "absl/container/flat_hash_set.h"
#include "base/clock.h"
#include "histone/store/v1/store.pb.h"
#include "service/access/rights.h"

namespace histone::service {

// What has been taken back from the registered files: removals from datasets, moves away from a
// key, and erasures. The files themselves are only in the database, where an old row can be put
// back. These are sealed records, so they void such a row. Not thread-safe.
class Withdrawals {
 public:
  using Erasures = std::map<std::string, v1::RegisteredFile, std::less<>>;

  // These three replace the record of the same file. An erasure whose state is active only cancels
  // it.
  void Put(const store::v1::Removal& removal);
  void Put(v1::RegisteredFile erasure);
  void Put(store::v1::ErasedCopies copies);
  void Put(const store::v1::Moves& moves) {
    moved_.insert(moves.marks().begin(), moves.marks().end());
  }

  // See Moves.marks.
  static uint64_t MarkOf(const v1::RegisteredFile& file);
  // Whether the row is from before the file left its key.
  bool HasMoved(const v1::RegisteredFile& file) const { return moved_.contains(MarkOf(file)); }

  // Whether the file has been taken out of the dataset, and not added since.
  bool IsRemoved(const v1::RegisteredFile& file, const std::string& dataset) const;
  // Whether that holds for any file that has had this id.
  bool HasRemoval(const std::string& id, const std::string& dataset) const;
  // The same, even if it has been added since.
  bool WasEverRemoved(const std::string& id, const std::string& dataset) const {
    return removals_.contains({id, dataset});
  }
  // The key and datasets of the file's row, without those that it was taken out of.
  FilePlace PlaceOf(const v1::RegisteredFile& file) const;

  // By the file's id: those that are erased or waiting to be.
  const Erasures& erasures() const { return erasures_; }
  // Null if there is none.
  const v1::RegisteredFile* ErasureOf(std::string_view id) const;
  // The erasure of a file that this one is a copy of, the one that ends first; or null.
  const v1::RegisteredFile* ErasureOfSource(const v1::RegisteredFile& file) const;
  // The fingerprints of the copies that the file's erasure shuts.
  std::vector<std::string> ErasedCopiesOf(std::string_view id) const;
  // Copies of erased files count too.
  bool IsAnyErased(std::span<const std::string> fingerprints) const;
  // The ids of at most `limit` files whose wait is over.
  std::vector<std::string> Due(Time now, size_t limit) const;

 private:
  // From the file's id and the dataset to Removal.added_again.
  std::map<std::pair<std::string, std::string>, std::string> removals_;
  Erasures erasures_;
  absl::flat_hash_set<uint64_t> moved_;
  std::multiset<std::string> erased_fingerprints_;
  // By the erased file's id.
  std::map<std::string, store::v1::ErasedCopies, std::less<>> erased_copies_;
  // From a copy's fingerprint to those ids.
  std::map<std::string, std::set<std::string>> erased_sources_;
  std::set<std::pair<Time, std::string>> waiting_;
};

}  // namespace histone::service

#endif  // HISTONE_SERVICE_ACCESS_WITHDRAWALS_H_
