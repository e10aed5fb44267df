#ifndef HISTONE_SERVICE_OPERATIONS_FILES_CHECKSUMS_H_
#define HISTONE_SERVICE_OPERATIONS_FILES_CHECKSUMS_H_

#include <array>
#include <string>
#include <string_view>
#include <vector>

#include "base/error.h"
#include "histone/v1/datasets.pb.h"

namespace histone::service {

// One of the checksums of a file.
struct DigestKind {
  v1::Digest digest;
  std::string_view name;
  size_t size;
  const std::string& (v1::Checksums::*get)() const;

  // If so, it changes with each new header.
  constexpr bool covers_header() const {
    return digest == v1::DIGEST_FILE_SHA256 || digest == v1::DIGEST_FILE_MD5;
  }
};

inline constexpr std::array<DigestKind, 5> kDigests = {{
    {v1::DIGEST_FILE_SHA256, "file_sha256", 32, &v1::Checksums::file_sha256},
    {v1::DIGEST_BODY_SHA256, "body_sha256", 32, &v1::Checksums::body_sha256},
    {v1::DIGEST_PLAINTEXT_SHA256, "plaintext_sha256", 32, &v1::Checksums::plaintext_sha256},
    {v1::DIGEST_PLAINTEXT_MD5, "plaintext_md5", 16, &v1::Checksums::plaintext_md5},
    {v1::DIGEST_FILE_MD5, "file_md5", 16, &v1::Checksums::file_md5},
}};

// Fails unless each is empty or has its length.
Status CheckLengths(const v1::Checksums& checksums);

bool HasAny(const v1::Checksums& checksums);

// Whether `found` may take the place of sizes and checksums that it contradicts. Those of an upload
// that was compared with nothing may be a truncated one's. A shorter body never may, or
// the checksum of a cut copy would shut the sound one out.
bool MayCorrect(const v1::RegisteredFile& found, const v1::RegisteredFile& registered);

// The names of the sizes and checksums that both have, which must be equal. Those that cover
// the header are left out.
StatusOr<std::vector<std::string>> MatchRegistered(const v1::RegisteredFile& registered,
                                                   const v1::RegisteredFile& found);

}  // namespace histone::service

#endif  // HISTONE_SERVICE_OPERATIONS_FILES_CHECKSUMS_H_
