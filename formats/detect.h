#ifndef HISTONE_FORMATS_DETECT_H_
#define HISTONE_FORMATS_DETECT_H_

#include <string_view>

#include "formats/format.h"

namespace histone::formats {

StatusOr<const Format*> FormatNamed(std::string_view name);

// The format of the file that begins with `start`, or null if more of it is needed to tell, which
// cannot happen once `is_whole`. With a `name`, only that format is considered.
StatusOr<const Format*> Detect(ByteView start, bool is_whole, std::string_view name,
                               KeySource& keys);

}  // namespace histone::formats

#endif  // HISTONE_FORMATS_DETECT_H_
