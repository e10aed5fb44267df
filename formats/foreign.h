#ifndef HISTONE_FORMATS_FOREIGN_H_
#define HISTONE_FORMATS_FOREIGN_H_

#include <optional>
#include <string_view>

#include "base/bytes.h"
#include "base/error.h"

namespace histone::formats {

// Whether a file is so plainly one that Histone does not read that nothing need be tried.
bool HasForeignSignature(ByteView start);

// If the file starts like base64 or hex, as no binary format does: says so, and what to do.
std::optional<std::string_view> DescribeEncoding(ByteView start);

// The refusal of a file whose format was not stated and cannot be told.
Status UnknownFormat(ByteView start);

// The refusal of a file that is not of the format `expected`, saying what it is instead.
Status NotThisFormat(ByteView start, std::string_view expected);

}  // namespace histone::formats

#endif  // HISTONE_FORMATS_FOREIGN_H_
