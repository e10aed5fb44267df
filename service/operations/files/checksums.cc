#include "service/operations/files/checksums.h"

#include <algorithm>

namespace histone::service {

Status CheckLengths(const v1::Checksums& checksums) {
  for (const DigestKind& kind : kDigests) {
    const size_t size = (checksums.*kind.get)().size();
    if (size != 0 && size != kind.size) {
      return Error(Reason::kInvalidArgument, "the expected {} has {} bytes; give its {} raw bytes",
                   kind.name, size, kind.size);
    }
  }
  return OkStatus();
}

bool HasAny(const v1::Checksums& checksums) {
  return std::ranges::any_of(
      kDigests, [&](const DigestKind& kind) { return !(checksums.*kind.get)().empty(); });
}

bool MayCorrect(const v1::RegisteredFile& found, const v1::RegisteredFile& registered) {
  return found.checksum_compared() && registered.verified() && !registered.checksum_compared() &&
         found.body_size() >= registered.body_size();
}

StatusOr<std::vector<std::string>> MatchRegistered(const v1::RegisteredFile& registered,
                                                   const v1::RegisteredFile& found) {
  std::vector<std::string> matched;
  // The message goes into logs, so it gives neither value.
  const auto match = [&](std::string_view name, bool is_equal) {
    matched.emplace_back(name);
    return is_equal ? OkStatus()
                    : Error(Reason::kChecksumMismatch,
                            "the {} is not the one that was registered for this file; the body may "
                            "lack, repeat or reorder whole segments{}",
                            name,
                            registered.verified() && !registered.checksum_compared()
                                ? ". If it is the record that is wrong, register the file again "
                                  "with a checksum to expect"
                                : "");
  };
  if (registered.has_body_size() && found.has_body_size()) {
    RETURN_IF_ERROR(match("body_size", registered.body_size() == found.body_size()));
  }
  if (registered.has_plaintext_size() && found.has_plaintext_size()) {
    RETURN_IF_ERROR(match("plaintext_size", registered.plaintext_size() == found.plaintext_size()));
  }
  for (const DigestKind& kind : kDigests) {
    const std::string& ours = (registered.checksums().*kind.get)();
    const std::string& theirs = (found.checksums().*kind.get)();
    if (!kind.covers_header() && !ours.empty() && !theirs.empty()) {
      RETURN_IF_ERROR(match(kind.name, ours == theirs));
    }
  }
  if (!registered.order_sha256().empty() && !found.order_sha256().empty() &&
      registered.order_sha256() != found.order_sha256()) {
    return match("order_sha256", false);
  }
  return matched;
}

}  // namespace histone::service
