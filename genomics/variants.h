#ifndef HISTONE_GENOMICS_VARIANTS_H_
#define HISTONE_GENOMICS_VARIANTS_H_

#include <cstdint>
#include <optional>
#include <string_view>

#include "genomics/selection.h"

// What VCF and BCF share: the text of their header, and what an allele says of a record's span.
namespace histone::genomics {

inline constexpr size_t kFixedColumns = 8;

size_t CountColumns(std::string_view line);
size_t CountSamples(std::string_view column_line);

// Numbered as in a BCF: by IDX, or else in order.
void ListHeaderContigs(std::string_view header, ContigVisitor visit);
// The number by which a BCF calls the INFO or FORMAT key.
StatusOr<std::optional<int64_t>> NumberOfKey(std::string_view header, std::string_view key);

// Whether the allele covers the SVLEN bases after POS.
bool IsMeasuredBySvlen(std::string_view allele);
// Whether the record covers the samples' longest LEN, from POS.
bool IsReferenceBlock(std::string_view allele);

}  // namespace histone::genomics

#endif  // HISTONE_GENOMICS_VARIANTS_H_
