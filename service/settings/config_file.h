#ifndef HISTONE_SERVICE_SETTINGS_CONFIG_FILE_H_
#define HISTONE_SERVICE_SETTINGS_CONFIG_FILE_H_

#include <map>
#include <string>
#include <vector>

#include "base/bytes.h"
#include "base/error.h"

namespace histone::service {

// Each key of a TOML file with its values as text, as if they had been flags. Errors give the line.
StatusOr<std::map<std::string, std::vector<std::string>>> ParseConfigFile(ByteView file);

}  // namespace histone::service

#endif  // HISTONE_SERVICE_SETTINGS_CONFIG_FILE_H_
