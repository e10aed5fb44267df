#ifndef HISTONE_FORMATS_BDAP_FORMAT_H_
#define HISTONE_FORMATS_BDAP_FORMAT_H_

#include "formats/format.h"

namespace histone::formats::bdap {

const Format& TheFormat();

}  // namespace histone::formats::bdap

#endif  // HISTONE_FORMATS_BDAP_FORMAT_H_
