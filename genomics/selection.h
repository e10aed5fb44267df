#ifndef HISTONE_GENOMICS_SELECTION_H_
#define HISTONE_GENOMICS_SELECTION_H_

#include <cstdint>
#include <map>
#include <string>
#include <string_view>

#include "absl/functional/function_ref.h"
#include "genomics/cut.h"

namespace histone::genomics {

// In place of a contig's number: for a read that has no place,
inline constexpr int64_t kUnplaced = -1;
// and for a contig that the index of a VCF lacks, as it does those with no variants.
inline constexpr int64_t kUnnumbered = -2;

using ContigVisitor = absl::FunctionRef<void(std::string_view name, int64_t number)>;
// May be called more than once. Where a name repeats, the first counts.
using ContigLister = absl::FunctionRef<Status(ContigVisitor)>;

// A selection in one file's terms.
struct Wanted {
  bool everything = false;
  bool unplaced = false;
  std::map<int64_t, Ranges> positions;  // By the contig's number.
  std::map<std::string, int64_t, std::less<>> numbers;
  std::vector<std::string> warnings;
};

// Refuses what is wrong with a selection whatever the file.
Status CheckSelection(const Selection& selection, const Limits& limits);

// An error names a contig that the selection does not only if `may_read_content`.
StatusOr<Wanted> Resolve(const Selection& selection, ContigLister contigs, bool may_read_content);

// Whether `range`, which must not be empty, meets any of `ranges`.
bool Overlaps(const Ranges& ranges, Range range);

}  // namespace histone::genomics

#endif  // HISTONE_GENOMICS_SELECTION_H_
