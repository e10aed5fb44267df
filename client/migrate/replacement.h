#ifndef HISTONE_CLIENT_MIGRATE_REPLACEMENT_H_
#define HISTONE_CLIENT_MIGRATE_REPLACEMENT_H_

#include <sys/stat.h>

#include <filesystem>
#include <memory>

#include "base/error.h"
#include "base/file.h"
#include "client/transport/operation.h"

namespace histone::client {

// A Crypt4GH file or detached header, as it was when it was read.
struct Original {
  std::filesystem::path path;
  struct stat facts{};
  size_t header_size = 0;
};

// Sets `original.facts` and `original.header_size`. Empty if the file is not Crypt4GH.
StatusOr<Bytes> ReadOriginal(Operation& operation, Original& original);

// Whether an error means that another process changed the file, or is replacing it.
bool IsConflict(const Status& status);

// A copy of a file with a new header, written beside it to take its place.
//
// To be renamed, the copy must hold a name that derives from the original's inode, and a lock. The
// name keeps two migrations from replacing one file; the lock tells a live copy from a leftover.
// Where the file system allows, the copy has no name until the last moment.
class Replacement {
 public:
  // Starts the writing to disk without waiting, so that several copies can share one wait.
  static StatusOr<std::unique_ptr<Replacement>> Write(Operation& operation,
                                                      const Original& original, ByteView header);
  Replacement(const Replacement&) = delete;
  Replacement& operator=(const Replacement&) = delete;
  ~Replacement();

  // Waits for the disk, then reads the header back.
  Status Sync() const;
  // After Sync(). Refuses if the original has changed. Durable once directory() is synced.
  Status Publish();

  const File& directory() const { return directory_; }

  static bool IsTemporaryName(const std::filesystem::path& path);
  // Removes a file with such a name unless its writer still lives, and tells whether it did.
  static bool RemoveIfAbandoned(int directory, const std::filesystem::path& path);

 private:
  Replacement(const Original& original, ByteView header, File directory);

  Status Create();
  Status Fill(Operation& operation, const File& source) const;
  // `make` creates the temporary name, or fails and sets errno.
  Status TakeName(const std::function<bool()>& make);

  const Original original_;
  const Bytes header_;
  const File directory_;
  const std::string temporary_name_;
  File file_{-1, ""};
  bool has_name_ = false;
};

}  // namespace histone::client

#endif  // HISTONE_CLIENT_MIGRATE_REPLACEMENT_H_
