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

// Segments are authenticated and passed through. With `copy` only the first is, which shows that
// the body is the header's, and the rest are left to `copy`. `source` and `plan` must outlive the
// splicer.
Splicer NewSplicer(const Contents& source, const SplicePlan& plan, CopyFromBody copy, Sink& out);

}  // namespace histone::formats::crypt4gh

#endif  // HISTONE_FORMATS_CRYPT4GH_SPLICER_H_
