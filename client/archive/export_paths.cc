#include "client/archive/export_paths.h"

#include <algorithm>

#include "base/relative_path.h"
#include "client/archive/file_names.h"
#include "crypto/hash.h"
#include "net/url.h"

namespace histone::client {
namespace {

// One part of a path, with room for an ending.
std::string PartFor(std::string_view id) {
  constexpr size_t kLongest = 200;
  std::string part = net::PercentEncoded(id);
  return part.size() <= kLongest && !part.starts_with('.') ? part
                                                           : ToHex(crypto::Sha256(AsBytes(id)));
}

std::string PlainPathOf(const RegisteredFile& file) {
  std::string path = file.name + std::string(kCrypt4ghEnding);
  const bool is_usable = !path.starts_with('.') && CheckRelativePath(path, "name").ok();
  return is_usable ? path : PartFor(file.id).append(kCrypt4ghEnding);
}

// The recipient's file system may ignore letter case.
uint64_t HashOfName(const std::string& path) { return std::hash<std::string>()(Lowered(path)); }

}  // namespace

void ExportPaths::Add(const RegisteredFile& file) {
  names_.push_back(HashOfName(PlainPathOf(file)));
  ids_.push_back(std::hash<std::string_view>()(file.id));
}

void ExportPaths::Settle() {
  std::ranges::sort(names_);
  std::ranges::sort(ids_);
}

bool ExportPaths::Has(std::string_view id) const {
  return std::ranges::binary_search(ids_, std::hash<std::string_view>()(id));
}

std::string ExportPaths::Of(const RegisteredFile& file) const {
  std::string path = PlainPathOf(file);
  if (std::ranges::equal_range(names_, HashOfName(path)).size() <= 1) return path;
  // An index stays beside its file.
  return PartFor(file.index_of.empty() ? file.id : file.index_of) + "/" + path;
}

}  // namespace histone::client
