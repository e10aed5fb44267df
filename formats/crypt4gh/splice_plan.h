#ifndef HISTONE_FORMATS_CRYPT4GH_SPLICE_PLAN_H_
#define HISTONE_FORMATS_CRYPT4GH_SPLICE_PLAN_H_

#include <vector>

#include "formats/crypt4gh/segments.h"

namespace histone::formats::crypt4gh {

enum class SpliceMode : uint8_t {
  // Segments that lie partly outside the ranges are sealed again, with those bytes zeroed.
  kRedact,
  // The same for a caller who must not learn the content: nothing is sealed under a key of the
  // source. Such a segment would open under the source's header too, where the checksum of one
  // byte among zeros gives that byte away.
  kRedactApart,
  // Every segment is copied. An edit list hides nothing from whoever holds the data key.
  kCopy,
  // The wanted bytes alone are encrypted under a new data key.
  kRekey,
};

// How to cut parts of one body into a new one.
struct SplicePlan {
  struct Step {
    Range segments;  // Indexes in the old body.
    bool reseal = false;
  };

  BodyLayout source;
  uint64_t source_content_size = 0;
  // The wanted plaintext, as positions in the old body.
  Ranges runs;
  // What the new header holds.
  Contents contents;
  // The new body is these segments and then `trailer`. Both are empty under kRekey.
  std::vector<Step> steps;
  Bytes trailer;
  // Seals whatever is not copied.
  DataKey reseal_key;
  // How much plaintext outside `runs` the new body holds.
  uint64_t exposed_size = 0;
};

// `wanted` counts content after the source's edit list, so nothing that it hid is selected.
// Refuses ranges that select nothing.
StatusOr<SplicePlan> PlanSplice(const Contents& source, uint64_t body_size, const Ranges& wanted,
                                SpliceMode mode);

}  // namespace histone::formats::crypt4gh

#endif  // HISTONE_FORMATS_CRYPT4GH_SPLICE_PLAN_H_
