#ifndef HISTONE_BASE_RELATIVE_PATH_H_
#define HISTONE_BASE_RELATIVE_PATH_H_

#include <string>
#include <string_view>

#include "base/error.h"

namespace histone {

// Refuses all but a path that stays below the folder, prefix or URL that it is added to, and that a
// file system takes. `what` is for the error.
Status CheckRelativePath(std::string_view path, std::string_view what);

// Where a registered file's body lies unless its record says otherwise. Empty for an id that makes
// no such path.
std::string DefaultBodyPath(std::string_view id);

}  // namespace histone

#endif  // HISTONE_BASE_RELATIVE_PATH_H_
