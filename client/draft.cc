#include "client/draft.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <cstdio>

#include "crypto/random.h"

namespace histone::client {
namespace {

// The temporary names in use. A signal handler reads them, hence no lock and no allocation.
std::array<std::atomic<const char*>, 256> temporary_names;

}  // namespace

StatusOr<std::unique_ptr<Draft>> Draft::Create(std::filesystem::path target, mode_t mode,
                                               const std::string& name) {
  struct stat old{};
  const bool replaces = stat(target.c_str(), &old) == 0;
  std::unique_ptr<Draft> draft(new Draft(std::move(target)));
  RETURN_IF_ERROR(draft->Open(replaces ? 0600 : mode, name));
  if (replaces) {
    const int descriptor = draft->file_.descriptor();
    const bool same_group = fchown(descriptor, old.st_uid, old.st_gid) == 0 ||
                            fchown(descriptor, static_cast<uid_t>(-1), old.st_gid) == 0;
    // One group's rights must not pass to another. If this fails, the mode stays 0600.
    fchmod(descriptor, old.st_mode & (same_group ? 0777 : 0707));
  }
  return draft;
}

Draft::~Draft() {
  if (!temporary_name_.empty()) unlink(temporary_name_.c_str());
  if (registration_ != nullptr) registration_->store(nullptr);
}

Status Draft::Open(mode_t mode, const std::string& name) {
  file_ = File(open(target_.parent_path().c_str(), O_TMPFILE | O_WRONLY | O_CLOEXEC, mode), name);
  if (file_.descriptor() >= 0 && access(ProcPath().c_str(), F_OK) == 0) return OkStatus();

  ChooseName();
  const int descriptor =
      open(temporary_name_.c_str(), O_CREAT | O_EXCL | O_WRONLY | O_CLOEXEC, mode);
  if (const int error = errno; descriptor < 0) return IoError("cannot create " + name, error);
  file_ = File(descriptor, name);
  return OkStatus();
}

void Draft::ChooseName() {
  temporary_name_ = target_.parent_path() / (".histone-" + ToHex(crypto::RandomArray<12>()));
  for (auto& slot : temporary_names) {
    const char* vacant = nullptr;
    if (slot.compare_exchange_strong(vacant, temporary_name_.c_str())) {
      registration_ = &slot;
      return;
    }
  }
}

std::string Draft::ProcPath() const { return fmt::format("/proc/self/fd/{}", file_.descriptor()); }

bool Draft::LinkAs(const std::string& path) const {
  return linkat(AT_FDCWD, ProcPath().c_str(), AT_FDCWD, path.c_str(), AT_SYMLINK_FOLLOW) == 0;
}

Status Draft::Publish() {
  const std::string action = "cannot create " + file_.name();
  if (temporary_name_.empty()) {
    if (LinkAs(target_)) return SyncParentDirectory(target_);
    // Only rename() replaces a file, and it needs a name to start from.
    ChooseName();
    if (!LinkAs(temporary_name_)) return IoError(action, errno);
  }
  if (std::rename(temporary_name_.c_str(), target_.c_str()) != 0) return IoError(action, errno);
  return SyncParentDirectory(target_);
}

void Draft::RemoveAllNames() {
  for (const auto& slot : temporary_names) {
    if (const char* name = slot.load()) unlink(name);
  }
}

}  // namespace histone::client
