#ifndef HISTONE_FORMATS_TANKER_FORMAT_H_
#define HISTONE_FORMATS_TANKER_FORMAT_H_

#include "formats/format.h"

namespace histone::formats::tanker {

const Format& TheFormat();

}  // namespace histone::formats::tanker

#endif  // HISTONE_FORMATS_TANKER_FORMAT_H_
