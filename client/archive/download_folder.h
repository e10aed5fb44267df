#ifndef HISTONE_CLIENT_ARCHIVE_DOWNLOAD_FOLDER_H_
#define HISTONE_CLIENT_ARCHIVE_DOWNLOAD_FOLDER_H_

#include <filesystem>
#include <optional>
#include <string>

#include "base/file.h"
#include "histone/bodies.h"

// What downloads keep in the folder .histone. Here `body` is any text that tells one body from all
// others, and `path` is below the root.
namespace histone::client {

// The start of an encrypted file that is on its way to `path`. It only grows at its end, so all
// that a killed run has left is of use. One process at a time can have it.
class PartialFile {
 public:
  // Removes what earlier runs left of other bodies for this path.
  static StatusOr<PartialFile> Open(const Root& root, std::string_view path, std::string_view body);

  const File& file() const { return file_; }
  const std::filesystem::path& place() const { return place_; }
  StatusOr<uint64_t> Size() const;

  // Its content must have been synced.
  Status MoveTo(const std::filesystem::path& target, bool may_replace) const;
  void Remove() const;

 private:
  PartialFile(std::filesystem::path place, File file)
      : place_(std::move(place)), file_(std::move(file)) {}

  std::filesystem::path place_;
  File file_;
};

// Notes that the file at `place`, which is or will be at `path`, was made from `body`.
Status NoteFinished(const Root& root, std::string_view path, const std::filesystem::path& place,
                    std::string_view body, std::string_view header_tag);
// Its `header_tag`. Nothing unless the file at `path` is such a file, and has not changed since.
std::optional<std::string> FindFinished(const Root& root, std::string_view path,
                                        std::string_view body);

// Writes over the file's start and syncs it. It does not count as a change.
Status PutHeader(const std::filesystem::path& place, ByteView header);

}  // namespace histone::client

#endif  // HISTONE_CLIENT_ARCHIVE_DOWNLOAD_FOLDER_H_
