#ifndef HISTONE_FORMATS_FRAMING_H_
#define HISTONE_FORMATS_FRAMING_H_

#include "base/bytes.h"
#include "base/error.h"
#include "formats/limits.h"

// What a client can tell about a file without any key.
namespace histone::formats {

// Whether a file that starts with `start` (16 bytes suffice) is Crypt4GH, whose header can be
// measured and whose body can be read by seeking. Of any other file, send as much as a header may
// be, and let the server say where the header ends.
bool IsSeekableFormat(ByteView start);

// How long the header at the start of a Crypt4GH file is, as far as `start` tells. A result no
// larger than start.size() is exact. A larger one is a lower bound: read that far and ask again, or
// if the file ends first, report CutShortHeader().
//
// Refuses a file of another format, naming it where it can, and a header over the limits.
StatusOr<size_t> MeasureHeader(ByteView start, const Limits& limits);

// The error for a file that ends after `start`, before its header does.
Status CutShortHeader(ByteView start);

}  // namespace histone::formats

#endif  // HISTONE_FORMATS_FRAMING_H_
