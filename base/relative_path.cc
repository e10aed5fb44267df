#include "base/relative_path.h"

#include <algorithm>
#include <ranges>

#include "base/text.h"

namespace histone {

Status CheckRelativePath(std::string_view path, std::string_view what) {
  constexpr size_t kLongest = 1024;
  constexpr size_t kLongestPart = 255;
  const auto is_name = [](const auto& letters) {
    const std::string_view part(letters.begin(), letters.end());
    return !part.empty() && part.size() <= kLongestPart && part != "." && part != "..";
  };
  if (!path.empty() && path.size() <= kLongest && Printable(path) == path &&
      std::ranges::all_of(std::views::split(path, '/'), is_name)) {
    return OkStatus();
  }
  return Error(Reason::kInvalidArgument,
               "the {} {} is not a relative path; use up to {} bytes of UTF-8, with no control "
               "character, no / at either end, and no part that is empty, . or .. or over {} bytes",
               what, Quoted(path), kLongest, kLongestPart);
}

std::string DefaultBodyPath(std::string_view id) {
  std::string path = std::string(id) + ".body";
  return CheckRelativePath(path, "path").ok() ? path : std::string();
}

}  // namespace histone
