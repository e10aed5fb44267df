#ifndef HISTONE_FORMATS_FOREIGN_H_
#define HISTONE_FORMATS_FOREIGN_H_

#include <optional>
#include <string_view>

#include "base/bytes.h"
#include "base/error.h"

namespace histone::formats {

// What a file that Histone does not read is, such as "an age file", if its start tells.
std::optional<std::string_view> DescribeForeign(ByteView start);

// Whether it is so plainly one of those that nothing need be tried.
bool HasForeignSignature(ByteView start);

// The refusal of a file whose format was not stated and cannot be told.
Status UnknownFormat(ByteView start);

// The refusal of a file that is not of the format `expected`, saying what it is instead.
Status NotThisFormat(ByteView start, std::string_view expected);

}  // namespace histone::formats

#endif  // HISTONE_FORMATS_FOREIGN_H_
