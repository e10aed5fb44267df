#ifndef HISTONE_GENOMICS_PADDED_CUT_H_
#define HISTONE_GENOMICS_PADDED_CUT_H_

#include "genomics/cut.h"

namespace histone::genomics {

// Cut() for a caller who sees how much is read and written, and when, but may not read the content.
// The result is padded, so that all of that follows from the ranges that are read.
//
// A first pass finds any fault and keeps the start of the result, which for a small read is all of
// it. A larger read is made a second time, and answered byte for byte. See Padder for why.
StatusOr<CutResult> CutPadded(Content& content, ByteView index, const Selection& selection,
                              const CutOptions& options, formats::Sink& out);

}  // namespace histone::genomics

#endif  // HISTONE_GENOMICS_PADDED_CUT_H_
