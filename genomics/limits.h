#ifndef HISTONE_GENOMICS_LIMITS_H_
#define HISTONE_GENOMICS_LIMITS_H_

#include <cstdint>

#include "base/bytes.h"

namespace histone::genomics {

// What an index or a file may demand of a cut. Each is checked before the memory is spent.
struct Limits {
  // As given, and again once inflated.
  uint64_t max_index_size = 256 * kMiB;
  // One read or variant, or the header of the BAM, VCF, BCF or CRAM file, once inflated. A site
  // with six alleles in 500,000 samples has some 60 MB, and a header of 600,000 contigs up to 150
  // MB.
  uint64_t max_record_size = 256 * kMiB;
  // Regions and intervals together.
  uint64_t max_regions = 1'000'000;
};

}  // namespace histone::genomics

#endif  // HISTONE_GENOMICS_LIMITS_H_
