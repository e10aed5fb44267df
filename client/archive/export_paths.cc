#include "client/archive/export_paths.h"

#include <algorithm>

#include "base/relative_path.h"
#include "base/text.h"
#include "client/archive/file_names.h"
#include "crypto/hash.h"

namespace histone::client {
namespace {

// One part of a path, with room for an ending.
std::string PartFor(std::string_view id) {
  constexpr size_t kLongest = 200;
  std::string part = PercentEncoded(id);
  return part.size() <= kLongest && !part.starts_with('.') ? part
                                                           : ToHex(crypto::Sha256(AsBytes(id)));
}

std::string PlainPathOf(const RegisteredFile& file) {
  std::string path = file.name + std::string(kCrypt4ghEnding);
  const bool is_usable = !path.starts_with('.') && CheckRelativePath(path, "name").ok();
  return is_usable ? path : PartFor(file.id).append(kCrypt4ghEnding);
}

// Best first. An index stays beside its file if it can.
std::vector<std::string> PathsFor(const RegisteredFile& file) {
  std::vector<std::string> paths = {PlainPathOf(file)};
  if (!file.index_of.empty()) paths.push_back(PartFor(file.index_of) + "/" + paths.front());
  paths.push_back(PartFor(file.id) + "/" + paths.front());
  return paths;
}

// The recipient's file system may ignore letter case.
uint64_t HashOfName(const std::string& path) { return std::hash<std::string>()(Lowered(path)); }

}  // namespace

void ExportPaths::Add(const RegisteredFile& file) {
  for (const std::string& path : PathsFor(file)) paths_.push_back(HashOfName(path));
  ids_.push_back(std::hash<std::string_view>()(file.id));
}

void ExportPaths::Settle() {
  std::ranges::sort(paths_);
  std::ranges::sort(ids_);
}

bool ExportPaths::Has(std::string_view id) const {
  return std::ranges::binary_search(ids_, std::hash<std::string_view>()(id));
}

StatusOr<std::string> ExportPaths::Of(const RegisteredFile& file) const {
  for (std::string& path : PathsFor(file)) {
    if (std::ranges::equal_range(paths_, HashOfName(path)).size() == 1) return std::move(path);
  }
  return Error(Reason::kAlreadyExists,
               "it has no path of its own in this export; run this again if the dataset has just "
               "changed, or else give it another name with `histone file import`");
}

}  // namespace histone::client
