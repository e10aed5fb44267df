#ifndef HISTONE_GENOMICS_REGIONS_FILE_H_
#define HISTONE_GENOMICS_REGIONS_FILE_H_

#include <cstdint>
#include <string_view>
#include <vector>

#include "base/bytes.h"
#include "base/error.h"
#include "genomics/cut.h"

namespace histone::genomics {

// As given, and again once inflated.
inline constexpr uint64_t kMaxRegionsFileSize = 128 * kMiB;

// The number of a contig's first base. Either way, an interval's end is its last base from 1.
enum class Counting : uint8_t { kUnknown, kFromZero, kFromOne };

// The intervals of a BED file, a VCF, an interval list or a table, as editors, spreadsheets and
// genome browsers save them, gzipped or not. Refuses a file with none, and one whose counting
// follows neither from `stated`, nor from its `name`, nor from its content.
StatusOr<std::vector<Interval>> ParseRegionsFile(ByteView file, std::string_view name,
                                                 Counting stated = Counting::kUnknown);

}  // namespace histone::genomics

#endif  // HISTONE_GENOMICS_REGIONS_FILE_H_
