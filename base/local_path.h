#ifndef HISTONE_BASE_LOCAL_PATH_H_
#define HISTONE_BASE_LOCAL_PATH_H_

#include <filesystem>

#include "base/error.h"

namespace histone {

// Refuses a URL, which the system would take for a path in a folder named like `s3:`.
Status CheckIsLocalPath(const std::filesystem::path& path);

}  // namespace histone

#endif  // HISTONE_BASE_LOCAL_PATH_H_
