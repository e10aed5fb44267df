#ifndef HISTONE_FORMATS_FRAMING_H_
#define HISTONE_FORMATS_FRAMING_H_

#include "base/bytes.h"
#include "base/error.h"
#include "formats/limits.h"

namespace histone::formats {

// How long the header at the start of a file is, as far as `start` tells, without any key. A
// result no larger than start.size() is exact. A larger one is a lower bound: read that far and ask
// again, or if the file ends first, report CutShortHeader(). `format` is empty or a format's name.
//
// Refuses a file of another format, naming it where it can, and a header over the limits.
StatusOr<size_t> MeasureHeader(ByteView start, std::string_view format, const Limits& limits);

// The error for a file that ends after `start`, before its header does.
Status CutShortHeader(ByteView start);

// Whether a file that starts with `start` (16 bytes suffice) can be read by seeking, with a
// ReadPlan.
bool IsSeekableFormat(ByteView start);

}  // namespace histone::formats

#endif  // HISTONE_FORMATS_FRAMING_H_
