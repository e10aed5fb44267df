#ifndef HISTONE_FORMATS_SALTPACK_FORMAT_H_
#define HISTONE_FORMATS_SALTPACK_FORMAT_H_

#include "formats/format.h"

namespace histone::formats::saltpack {

const Format& TheFormat();

}  // namespace histone::formats::saltpack

#endif  // HISTONE_FORMATS_SALTPACK_FORMAT_H_
