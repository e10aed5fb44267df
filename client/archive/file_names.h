#ifndef HISTONE_CLIENT_ARCHIVE_FILE_NAMES_H_
#define HISTONE_CLIENT_ARCHIVE_FILE_NAMES_H_

#include <algorithm>
#include <array>
#include <filesystem>
#include <string>
#include <string_view>

#include "base/text.h"

// What the usual endings say about a file. Their letter case does not count.
namespace histone::client {

inline constexpr std::string_view kCrypt4ghEnding = ".c4gh";

// Returns whether `name` had it.
inline bool CutEnding(std::string_view& name, std::string_view ending) {
  if (name.size() <= ending.size() || Lowered(name.substr(name.size() - ending.size())) != ending)
    return false;
  name.remove_suffix(ending.size());
  return true;
}

inline bool TakesIndex(std::string_view name) {
  return std::ranges::any_of(std::array{".bam", ".cram", ".bcf", "vcf.gz", "vcf.bgz"},
                             [&](const char* ending) { return CutEnding(name, ending); });
}

// Whether the name shows a file that holds no records by position, such as notes.txt.
inline bool HasNoRegions(std::string_view name) {
  const bool is_cuttable = TakesIndex(name);
  if (!CutEnding(name, ".gz")) CutEnding(name, ".bgz");
  return !is_cuttable && std::filesystem::path(name).has_extension() && !CutEnding(name, "vcf") &&
         !CutEnding(name, ".sam");
}

// The name of the file that an index belongs to. Empty if `name` is no index's.
inline std::string IndexedName(std::string_view name) {
  for (const auto& [ending, implied] : {std::pair(".bai", ".bam"), std::pair(".crai", ".cram"),
                                        std::pair(".csi", ""), std::pair(".tbi", "")}) {
    if (!CutEnding(name, ending)) continue;
    CutEnding(name, kCrypt4ghEnding);
    return std::string(name) + (TakesIndex(name) ? "" : implied);
  }
  return {};
}

}  // namespace histone::client

#endif  // HISTONE_CLIENT_ARCHIVE_FILE_NAMES_H_
