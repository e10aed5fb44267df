#ifndef HISTONE_TESTS_GENOMICS_HELPERS_H_
#define HISTONE_TESTS_GENOMICS_HELPERS_H_

#include "tests/support/formats.h"
#include "tests/support/genomics.h"
#include "tests/support/status.h"

namespace histone::genomics {

using formats::Dice;

inline constexpr std::array kKinds = {Kind::kBam, Kind::kVcf, Kind::kBcf};
inline const CutOptions kReader = {.may_read_content = true, .whole_containers = true};
inline const CutOptions kStranger = {.may_read_content = false, .whole_containers = true};

// `count` on each contig but the second, over some 20 of the finest bins, and a few are long.
inline std::vector<Feature> RandomFeatures(Dice& dice, Kind kind, size_t count,
                                           size_t filler_size = 40) {
  std::vector<Feature> features;
  for (const int contig : {0, 2, 3, 4, 5, -1}) {
    if (contig < 0 && kind != Kind::kBam) break;
    uint64_t begin = 0;
    for (size_t i = 0; i < count; ++i) {
      begin += dice.Below(600'000 / count);
      const uint64_t length = 1 + dice.Below(dice.Below(20) == 0 ? 200'000 : 300);
      std::string filler(1 + dice.Below(filler_size), 'a');
      for (size_t at = 0; at < filler.size(); at += 50)
        filler[at] = static_cast<char>('a' + dice.Below(26));
      features.push_back({contig, begin, begin + length, filler});
    }
  }
  return features;
}

inline StatusOr<std::string> CutFile(std::string_view file, std::string_view index,
                                     const Selection& selection,
                                     const CutOptions& options = kReader) {
  TestContent content(file);
  return CutToString(content, index, selection, options);
}

// The cut, inflated, or else the error as text.
inline std::string CutContent(std::string_view file, std::string_view index,
                              const Selection& selection, const CutOptions& options = kReader) {
  StatusOr<std::string> result = CutFile(file, index, selection, options);
  if (result.ok()) result = InflateCut(*result);
  return result.ok() ? *result : result.status().ToString();
}

}  // namespace histone::genomics

#endif  // HISTONE_TESTS_GENOMICS_HELPERS_H_
