#ifndef HISTONE_SDK_HTSLIB_REGISTERED_H_
#define HISTONE_SDK_HTSLIB_REGISTERED_H_

#include <memory>
#include <optional>
#include <string>
#include <string_view>

#include "histone/datasets.h"
#include "sdk/htslib/content.h"

// Registered files, named `histone:ID`, whose bodies lie below HISTONE_BODIES.
//
// htslib makes up an index's name by adding an ending, and that could be any file's id. But it
// first asks, on the same thread, whether the file is remote and then whether the index is. So a
// name stands for an index only after those two questions, and until that index is read.
//
// Names here are without the scheme.
namespace histone::htslib {

inline constexpr std::string_view kIdScheme = "histone:";

// Only a file that has an index does; names.h says why. No index has one, so none is ever saved.
bool IdPassesForRemote(const std::string& name);

// Nothing if `name` is an id.
std::optional<client::RegisteredFile> FileWhoseIndexIsNamed(const std::string& name);

StatusOr<std::unique_ptr<Content>> OpenRegistered(const std::string& id);
StatusOr<std::unique_ptr<Content>> OpenIndexOf(const client::RegisteredFile& file);

}  // namespace histone::htslib

#endif  // HISTONE_SDK_HTSLIB_REGISTERED_H_
