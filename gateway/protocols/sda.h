#ifndef HISTONE_GATEWAY_PROTOCOLS_SDA_H_
#define HISTONE_GATEWAY_PROTOCOLS_SDA_H_

#include "gateway/protocols/archive.h"

namespace histone::gateway {

// ID/NAME.c4gh, where an index has the id of its file. So names need not be unique, and a path
// leads to its file without a search.
std::string FilePathOf(const client::RegisteredFile& file);

// The dataset's files with that path: one or none, unless two indexes share a name.
StatusOr<std::vector<client::RegisteredFile>> FilesAt(const Archive& archive,
                                                      const std::string& dataset,
                                                      const std::string& path);

}  // namespace histone::gateway

#endif  // HISTONE_GATEWAY_PROTOCOLS_SDA_H_
