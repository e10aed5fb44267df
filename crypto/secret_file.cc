#include "crypto/secret_file.h"

#include <fcntl.h>

namespace histone::crypto {

StatusOr<Secret> ReadSecretFile(const File& file, size_t limit) {
  Secret buffer(limit + 1);
  ASSIGN_OR_RETURN(const size_t size, file.Read(buffer.ExposeForWriting()));
  if (size > limit) {
    return Error(Reason::kLimitExceeded,
                 "{} is over the limit of {} bytes for a file of this kind; is it the right file?",
                 file.name(), limit);
  }
  return Secret(buffer.Expose().first(size));
}

StatusOr<Secret> ReadSecretFile(const std::filesystem::path& path, size_t limit) {
  ASSIGN_OR_RETURN(const File file, File::Open(path, O_RDONLY));
  return ReadSecretFile(file, limit);
}

}  // namespace histone::crypto
