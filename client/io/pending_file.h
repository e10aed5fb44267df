#ifndef HISTONE_CLIENT_IO_PENDING_FILE_H_
#define HISTONE_CLIENT_IO_PENDING_FILE_H_

#include <sys/types.h>

#include <atomic>
#include <filesystem>
#include <memory>
#include <string>

#include "base/error.h"
#include "base/file.h"

namespace histone::client {

// A file that is being written and will take the place of `target`, whole or not at all. It has no
// name until then where the file system allows, so that even SIGKILL leaves nothing behind.
class PendingFile {
 public:
  // `mode` is for a new file; one that is replaced passes on its own, and its ACL. Unless it
  // `may_replace`, only an empty file is. Errors call the file `name`.
  static StatusOr<std::unique_ptr<PendingFile>> Create(std::filesystem::path target, mode_t mode,
                                                       bool may_replace, const std::string& name);
  PendingFile(const PendingFile&) = delete;
  PendingFile& operator=(const PendingFile&) = delete;
  ~PendingFile();

  const File& file() const { return file_; }

  // Fails if Publish() would now refuse to replace the target.
  Status CheckTarget() const;
  // The content must have been synced.
  Status Publish();

  // Async-signal-safe.
  static void RemoveAllNames();

 private:
  PendingFile(std::filesystem::path target, bool may_replace)
      : target_(std::move(target)), may_replace_(may_replace) {}

  Status Open(mode_t mode, const std::string& name);
  void ChooseName();
  // Atomically. False if the name is in use, or if the file system has no way to do this.
  bool TakeUnusedName() const;

  const std::filesystem::path target_;
  const bool may_replace_;
  File file_{-1, ""};
  // Empty while the file has no name.
  std::string temporary_name_;
  std::atomic<const char*>* registration_ = nullptr;
};

}  // namespace histone::client

#endif  // HISTONE_CLIENT_IO_PENDING_FILE_H_
