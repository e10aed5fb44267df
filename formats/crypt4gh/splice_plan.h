#ifndef HISTONE_FORMATS_CRYPT4GH_SPLICE_PLAN_H_
#define HISTONE_FORMATS_CRYPT4GH_SPLICE_PLAN_H_

#include "formats/crypt4gh/segments.h"

namespace histone::formats::crypt4gh {

// The specification's splice: segments copied from one body, behind an edit list. The new header
// holds the source's data keys, and so opens all of the source.
struct SplicePlan {
  BodyLayout source;
  uint64_t source_content_size = 0;
  uint64_t content_size = 0;
  // What the new header holds. It has an edit list unless all the source's plaintext is kept.
  Contents contents;
  // The new body is the old one's segments with these indexes, and then `trailer`.
  Ranges segments;
  Bytes trailer;
  // How much plaintext in those segments the edit list hides.
  uint64_t exposed_size = 0;
};

// Refuses ranges that select nothing of content of this size.
Status CheckSelectsContent(const Ranges& wanted, uint64_t content_size);

// `wanted` counts content after the source's edit list, so nothing that it hid is selected.
StatusOr<SplicePlan> PlanSplice(const Contents& source, uint64_t body_size, const Ranges& wanted);

}  // namespace histone::formats::crypt4gh

#endif  // HISTONE_FORMATS_CRYPT4GH_SPLICE_PLAN_H_
