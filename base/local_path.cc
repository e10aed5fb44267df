#include "base/local_path.h"

#include <algorithm>

#include "absl/strings/ascii.h"
#include "base/text.h"

namespace histone {

Status CheckIsLocalPath(const std::filesystem::path& path) {
  const std::string_view text = path.native();
  const std::string_view scheme = text.substr(0, text.find("://"));
  const auto fits = [](char each) {
    return absl::ascii_isalnum(each) || each == '+' || each == '-';
  };
  if (scheme.empty() || scheme == text || !std::ranges::all_of(scheme, fits)) return OkStatus();
  return Error(Reason::kUnsupported,
               "{} is a URL that cannot be used here; name a path on this machine", Quoted(text));
}

}  // namespace histone
