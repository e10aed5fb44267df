#ifndef HISTONE_CRYPTO_SECRET_FILE_H_
#define HISTONE_CRYPTO_SECRET_FILE_H_

#include <filesystem>

#include "base/error.h"
#include "base/file.h"
#include "crypto/secret.h"

namespace histone::crypto {

// Reads a small file or pipe straight into wiped memory. Refuses more than `limit` bytes.
StatusOr<Secret> ReadSecretFile(const File& file, size_t limit = 64 * kKiB);
StatusOr<Secret> ReadSecretFile(const std::filesystem::path& path, size_t limit = 64 * kKiB);

}  // namespace histone::crypto

#endif  // HISTONE_CRYPTO_SECRET_FILE_H_
