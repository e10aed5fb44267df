#ifndef HISTONE_GENOMICS_BIN_INDEX_H_
#define HISTONE_GENOMICS_BIN_INDEX_H_

#include <cstdint>
#include <optional>

#include "genomics/index_file.h"
#include "genomics/selection.h"

namespace histone::genomics {

// What an index says about one selection, in virtual offsets.
struct Chunks {
  Ranges wanted;
  // Where the last record that has a place ends. Zero if there is none.
  uint64_t end_of_placed = 0;
  // How many reads follow it, if the index says.
  std::optional<uint64_t> unplaced_count;
};

// A BAI, TBI or CSI. Each question is one pass over it, which keeps only the answer.
class BinIndex {
 public:
  explicit BinIndex(IndexFile& file) : file_(file) {}

  // Comes first. Reads up to the first contig's bins.
  Status Open();
  // Whether it is for a text file, and so names its contigs.
  bool has_names() const { return has_names_; }
  uint32_t contig_count() const { return contig_count_; }

  Status ListContigs(ContigVisitor visit);
  StatusOr<Chunks> Query(const Wanted& wanted, formats::Workspace& workspace);

 private:
  class ContigQuery;

  StatusOr<uint64_t> ReadNames(ContigVisitor visit);
  Status ReadContig(ContigQuery* query, uint64_t& end_of_placed);
  Range PositionsOf(uint64_t bin) const;

  IndexFile& file_;
  bool has_names_ = false;
  uint32_t contig_count_ = 0;
  uint32_t min_shift_ = 14;
  uint32_t depth_ = 5;
};

}  // namespace histone::genomics

#endif  // HISTONE_GENOMICS_BIN_INDEX_H_
