#ifndef HISTONE_FORMATS_CRYPT4GH_SPLICER_H_
#define HISTONE_FORMATS_CRYPT4GH_SPLICER_H_

#include <functional>
#include <memory>

#include "formats/crypt4gh/splice_plan.h"

namespace histone::formats::crypt4gh {

// Told, in order with the sink's writes, to copy these bytes of the old body.
using CopyFromBody = std::function<Status(Range)>;

// A stream that takes `body_ranges` of the old body, joined, and writes the new body.
struct Splicer {
  Ranges body_ranges;
  std::unique_ptr<Stream> stream;
};

// With `copy`, unchanged segments are left to it and never seen. Without, they are authenticated
// and passed through. `source` and `plan` must outlive the splicer, and `wanted` is what the plan
// was made from.
StatusOr<Splicer> NewSplicer(const Contents& source, const SplicePlan& plan, const Ranges& wanted,
                             CopyFromBody copy, Sink& out);

}  // namespace histone::formats::crypt4gh

#endif  // HISTONE_FORMATS_CRYPT4GH_SPLICER_H_
