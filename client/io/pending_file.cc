#include "client/io/pending_file.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <cstdio>

#include "client/io/attributes.h"
#include "client/io/descriptor.h"
#include "client/io/existing_output.h"
#include "crypto/random.h"

namespace histone::client {
namespace {

// The temporary names in use. A signal handler reads them, hence no lock and no allocation.
std::array<std::atomic<const char*>, 256> temporary_names;

// Makes writers that found the same empty file take turns, so that the second finds content. Not
// by flock(), which a script may hold on its output.
File LockIfPossible(const std::filesystem::path& path) {
  File file(open(path.c_str(), O_WRONLY | O_NONBLOCK | O_NOFOLLOW | O_CLOEXEC), "lock");
  struct flock whole{.l_type = F_WRLCK};
  if (file.descriptor() >= 0) fcntl(file.descriptor(), F_OFD_SETLKW, &whole);
  return file;
}

}  // namespace

StatusOr<std::unique_ptr<PendingFile>> PendingFile::Create(std::filesystem::path target,
                                                           mode_t mode, bool may_replace,
                                                           const std::string& name) {
  struct stat old{};
  const bool replaces = stat(target.c_str(), &old) == 0;
  std::unique_ptr<PendingFile> pending_file(new PendingFile(std::move(target), may_replace));
  RETURN_IF_ERROR(pending_file->Open(replaces ? 0600 : mode, name));
  if (replaces) PassOnAccess(pending_file->target_, old, pending_file->file_);
  return pending_file;
}

PendingFile::~PendingFile() {
  if (!temporary_name_.empty()) unlink(temporary_name_.c_str());
  if (registration_ != nullptr) registration_->store(nullptr);
}

Status PendingFile::Open(mode_t mode, const std::string& name) {
  file_ = OpenUnnamed(AT_FDCWD, target_.parent_path().c_str(), O_WRONLY, mode, name);
  if (file_.descriptor() >= 0) return OkStatus();

  ChooseName();
  const int descriptor =
      open(temporary_name_.c_str(), O_CREAT | O_EXCL | O_WRONLY | O_CLOEXEC, mode);
  if (const int error = errno; descriptor < 0) return IoError("cannot create " + name, error);
  file_ = File(descriptor, name);
  return OkStatus();
}

void PendingFile::ChooseName() {
  temporary_name_ = target_.parent_path() / (".histone-" + ToHex(crypto::RandomArray<12>()));
  for (auto& slot : temporary_names) {
    const char* vacant = nullptr;
    if (slot.compare_exchange_strong(vacant, temporary_name_.c_str())) {
      registration_ = &slot;
      return;
    }
  }
}

Status PendingFile::CheckTarget() const {
  if (may_replace_) return OkStatus();
  struct stat found{};
  if (lstat(target_.c_str(), &found) == 0)
    return S_ISREG(found.st_mode) && found.st_size == 0 ? OkStatus() : OutputExists(file_.name());
  const int error = errno;
  return error == ENOENT ? OkStatus() : IoError("cannot create " + file_.name(), error);
}

bool PendingFile::TakeUnusedName() const {
  if (temporary_name_.empty()) return GiveName(file_, AT_FDCWD, target_.c_str());
  const char* const from = temporary_name_.c_str();
  // NFS has only the second.
  return renameat2(AT_FDCWD, from, AT_FDCWD, target_.c_str(), RENAME_NOREPLACE) == 0 ||
         link(from, target_.c_str()) == 0;
}

Status PendingFile::Publish() {
  if (TakeUnusedName()) return SyncParentDirectory(target_);
  const File lock = may_replace_ ? File(-1, "") : LockIfPossible(target_);
  RETURN_IF_ERROR(CheckTarget());
  const std::string action = "cannot create " + file_.name();
  if (temporary_name_.empty()) {
    // Only rename() replaces a file, and it needs a name to start from.
    ChooseName();
    if (!GiveName(file_, AT_FDCWD, temporary_name_.c_str())) return IoError(action, errno);
  }
  if (std::rename(temporary_name_.c_str(), target_.c_str()) != 0) return IoError(action, errno);
  return SyncParentDirectory(target_);
}

void PendingFile::RemoveAllNames() {
  for (const auto& slot : temporary_names) {
    if (const char* name = slot.load()) unlink(name);
  }
}

}  // namespace histone::client
