#ifndef HISTONE_BASE_FILE_H_
#define HISTONE_BASE_FILE_H_

#include <sys/types.h>

#include <filesystem>
#include <string>
#include <utility>

#include "base/bytes.h"
#include "base/error.h"

namespace histone {

// An open file descriptor. Errors name the file, and interrupted calls are retried.
class File {
 public:
  // Always close-on-exec. Refuses a directory unless `flags` has O_DIRECTORY.
  static StatusOr<File> Open(const std::filesystem::path& path, int flags, mode_t mode = 0600);
  // A file with no name in `directory`, gone when closed. An empty path means TMPDIR, or else /tmp.
  static StatusOr<File> Temporary(std::filesystem::path directory);

  // Takes ownership of `descriptor`; `name` is how messages refer to it.
  File(int descriptor, std::string name) : descriptor_(descriptor), name_(std::move(name)) {}
  File(File&& other) noexcept
      : descriptor_(std::exchange(other.descriptor_, -1)), name_(std::move(other.name_)) {}
  File& operator=(File&& other) noexcept;
  ~File();

  // Both fill `buffer` unless the file ends first, and return the number of bytes read.
  StatusOr<size_t> Read(MutableByteView buffer) const;
  StatusOr<size_t> ReadAt(uint64_t offset, MutableByteView buffer) const;
  Status Write(ByteView bytes) const;
  Status Sync() const;

  int descriptor() const { return descriptor_; }
  const std::string& name() const { return name_; }

 private:
  int descriptor_;
  std::string name_;
};

// Makes the creation or renaming of `path` durable.
Status SyncParentDirectory(const std::filesystem::path& path);

// Creates the directories that are missing, with mode 0700.
Status CreatePrivateDirectories(const std::filesystem::path& directory);

// Creates `path` with mode 0600, whole and durable or not at all. Never replaces a file.
Status CreatePrivateFile(const std::filesystem::path& path, ByteView content);

// Refuses a URL, which the system would take for a path in a folder named like `s3:`.
Status CheckIsLocalPath(const std::filesystem::path& path);

}  // namespace histone

#endif  // HISTONE_BASE_FILE_H_
