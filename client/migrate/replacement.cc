#include "client/migrate/replacement.h"

#include <fcntl.h>
#include <linux/fs.h>
#include <sys/file.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include <cerrno>
#include <cstdio>
#include <tuple>

#include "client/calls/file_start.h"
#include "client/io/attributes.h"
#include "client/io/descriptor.h"
#include "histone/file_io.h"

namespace histone::client {
namespace {

namespace fs = std::filesystem;

constexpr std::string_view kMagic = "crypt4gh";
constexpr std::string_view kTemporaryPrefix = ".histone-migrate-";
constexpr size_t kInodeDigits = 16;
constexpr const char* kCopyName = "its copy";
// A regular file may have become a link or a FIFO since it was listed.
constexpr int kCautiously = O_NOFOLLOW | O_NONBLOCK | O_NOCTTY | O_CLOEXEC;

Status Conflict(std::string_view what) {
  return WithReasonName(absl::AbortedError(fmt::format(
                            "{}, so it was left alone; run again once it is at rest", what)),
                        "FILE_CHANGED");
}

Status Changed() { return Conflict("it changed meanwhile"); }
Status Busy() { return Conflict("another migration is replacing it"); }

bool IsUnchanged(const struct stat& before, const struct stat& now) {
  const auto state = [](const struct stat& facts) {
    return std::tuple(facts.st_dev, facts.st_ino, facts.st_nlink, facts.st_size, facts.st_mode,
                      facts.st_mtim.tv_sec, facts.st_mtim.tv_nsec, facts.st_ctim.tv_sec,
                      facts.st_ctim.tv_nsec);
  };
  return state(before) == state(now);
}

StatusOr<File> OpenToRead(int directory, const fs::path& path, struct stat& facts) {
  int descriptor = openat(directory, path.c_str(), O_RDONLY | O_NOATIME | kCautiously);
  // Only the owner may leave the access time alone.
  if (descriptor < 0 && errno == EPERM) {
    descriptor = openat(directory, path.c_str(), O_RDONLY | kCautiously);
  }
  if (descriptor < 0) return IoError("cannot open it", errno);
  File file(descriptor, "it");
  if (fstat(descriptor, &facts) != 0) return IoError("cannot examine it", errno);
  return file;
}

// Whether `path` is the name of `file`, which this process has now locked.
bool LockAs(const File& file, int directory, const fs::path& path) {
  struct stat held{};
  struct stat named{};
  return flock(file.descriptor(), LOCK_EX | LOCK_NB) == 0 && fstat(file.descriptor(), &held) == 0 &&
         fstatat(directory, path.c_str(), &named, AT_SYMLINK_NOFOLLOW) == 0 &&
         S_ISREG(held.st_mode) && held.st_dev == named.st_dev && held.st_ino == named.st_ino;
}

}  // namespace

StatusOr<Bytes> ReadOriginal(Operation& operation, Original& original) {
  ASSIGN_OR_RETURN(const File file, OpenToRead(AT_FDCWD, original.path, original.facts));
  if (!S_ISREG(original.facts.st_mode)) return Bytes();
  ASSIGN_OR_RETURN(FileSource source, FileSource::FromDescriptor(file.descriptor(), file.name()));
  SourceCursor cursor(operation, source);
  ASSIGN_OR_RETURN(const ByteView start, cursor.Peek(kMagic.size()));
  if (!AsText(start).starts_with(kMagic)) return Bytes();
  ASSIGN_OR_RETURN(Bytes header, ReadHeader(operation, cursor, ""));
  original.header_size = header.size();
  return header;
}

bool IsConflict(const Status& status) { return ReasonName(status) == ReasonName(Changed()); }

Replacement::Replacement(const Original& original, ByteView header, File directory)
    : original_(original),
      header_(ToBytes(header)),
      directory_(std::move(directory)),
      temporary_name_(
          fmt::format("{}{:0{}x}", kTemporaryPrefix, original.facts.st_ino, kInodeDigits)) {}

Replacement::~Replacement() {
  if (has_name_) unlinkat(directory_.descriptor(), temporary_name_.c_str(), 0);
}

StatusOr<std::unique_ptr<Replacement>> Replacement::Write(Operation& operation,
                                                          const Original& original,
                                                          ByteView header) {
  // All that follows is relative to this, so a path that is redirected meanwhile misleads nothing.
  ASSIGN_OR_RETURN(File directory,
                   File::Open(original.path.has_parent_path() ? original.path.parent_path() : ".",
                              O_RDONLY | O_DIRECTORY));
  struct stat now{};
  ASSIGN_OR_RETURN(const File source,
                   OpenToRead(directory.descriptor(), original.path.filename(), now));
  if (!IsUnchanged(original.facts, now)) return Changed();

  std::unique_ptr<Replacement> copy(new Replacement(original, header, std::move(directory)));
  RETURN_IF_ERROR(copy->Create());
  RETURN_IF_ERROR(copy->Fill(operation, source));
  RETURN_IF_ERROR(CopyAttributes(source, original.facts, copy->file_));
  sync_file_range(copy->file_.descriptor(), 0, 0, SYNC_FILE_RANGE_WRITE);
  return copy;
}

Status Replacement::Create() {
  const int directory = directory_.descriptor();
  file_ = OpenUnnamed(directory, ".", O_RDWR, 0600, kCopyName);
  if (file_.descriptor() >= 0 && flock(file_.descriptor(), LOCK_EX | LOCK_NB) == 0) {
    return OkStatus();
  }

  int descriptor = -1;
  RETURN_IF_ERROR(TakeName([&] {
    descriptor =
        openat(directory, temporary_name_.c_str(), O_CREAT | O_EXCL | O_RDWR | O_CLOEXEC, 0600);
    return descriptor >= 0;
  }));
  file_ = File(descriptor, kCopyName);
  if (flock(descriptor, LOCK_EX | LOCK_NB) != 0 && errno != EWOULDBLOCK) {
    return IoError("cannot lock its copy (mount the file system with locks)", errno);
  }
  // Until it was locked, another migration could take it for a leftover.
  has_name_ = LockAs(file_, directory, temporary_name_);
  return has_name_ ? OkStatus() : Busy();
}

Status Replacement::TakeName(const std::function<bool()>& make) {
  has_name_ = make();
  if (!has_name_ && errno == EEXIST) {
    RemoveIfAbandoned(directory_.descriptor(), temporary_name_);
    has_name_ = make();
  }
  if (has_name_) return OkStatus();
  return errno == EEXIST ? Busy() : IoError("cannot write beside it", errno);
}

Status Replacement::Fill(Operation& operation, const File& source) const {
  // Blocks can be shared only if the body stays at its offset.
  const bool cloned = header_.size() == original_.header_size &&
                      ioctl(file_.descriptor(), FICLONE, source.descriptor()) == 0;
  RETURN_IF_ERROR(file_.Write(header_));
  const Range body{original_.header_size, static_cast<uint64_t>(original_.facts.st_size)};
  if (cloned || body.begin >= body.end) return OkStatus();
  ASSIGN_OR_RETURN(FileSource from, FileSource::FromDescriptor(source.descriptor(), source.name()));
  ASSIGN_OR_RETURN(FileSink to, FileSink::FromDescriptor(file_.descriptor(), file_.name()));
  return SourceCursor(operation, from).CopyRange(body, to);
}

Status Replacement::Sync() const {
  RETURN_IF_ERROR(file_.Sync());
  // From the disk rather than the cache, and leaving the access time as it was set.
  posix_fadvise(file_.descriptor(), 0, 0, POSIX_FADV_DONTNEED);
  fcntl(file_.descriptor(), F_SETFL, O_NOATIME);
  Bytes written(header_.size());
  ASSIGN_OR_RETURN(const size_t count, file_.ReadAt(0, written));
  struct stat facts{};
  if (fstat(file_.descriptor(), &facts) != 0) return IoError("cannot examine its copy", errno);
  if (count != header_.size() || written != header_ ||
      facts.st_size + original_.header_size != original_.facts.st_size + header_.size()) {
    return Error(Reason::kIo, "its copy does not read back as written; check the disk");
  }
  return OkStatus();
}

Status Replacement::Publish() {
  const int directory = directory_.descriptor();
  if (!has_name_) {
    RETURN_IF_ERROR(TakeName([&] { return GiveName(file_, directory, temporary_name_.c_str()); }));
  }
  const fs::path name = original_.path.filename();
  struct stat now{};
  if (fstatat(directory, name.c_str(), &now, AT_SYMLINK_NOFOLLOW) != 0 ||
      !IsUnchanged(original_.facts, now)) {
    return Changed();
  }
  if (renameat(directory, temporary_name_.c_str(), directory, name.c_str()) != 0) {
    return IoError("cannot replace it", errno);
  }
  has_name_ = false;
  return OkStatus();
}

bool Replacement::IsTemporaryName(const fs::path& path) {
  const std::string name = path.filename();
  return name.size() == kTemporaryPrefix.size() + kInodeDigits &&
         name.starts_with(kTemporaryPrefix) &&
         name.find_first_not_of("0123456789abcdef", kTemporaryPrefix.size()) == std::string::npos;
}

bool Replacement::RemoveIfAbandoned(int directory, const fs::path& path) {
  // NFS locks only what is open for writing, but the copy may already have a read-only mode.
  int descriptor = openat(directory, path.c_str(), O_RDWR | kCautiously);
  if (descriptor < 0) descriptor = openat(directory, path.c_str(), O_RDONLY | kCautiously);
  const File file(descriptor, kCopyName);
  return descriptor >= 0 && LockAs(file, directory, path) &&
         unlinkat(directory, path.c_str(), 0) == 0;
}

}  // namespace histone::client
