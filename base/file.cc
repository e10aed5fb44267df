#include "base/file.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cerrno>
#include <cstdlib>

#include "absl/strings/ascii.h"
#include "base/process.h"
#include "base/text.h"

namespace histone {
namespace {

// Repeats `step`, which is given the bytes done so far, until `size` is reached or it returns 0.
template <typename Step>
StatusOr<size_t> Transfer(size_t size, std::string_view verb, const std::string& name, Step step) {
  size_t done = 0;
  while (done < size) {
    const ssize_t count = step(done);
    if (count == 0) break;
    if (count > 0) {
      done += count;
    } else if (const int error = errno; error != EINTR) {
      return IoError(fmt::format("cannot {} {}", verb, name), error);
    }
  }
  return done;
}

// Creates a file named `prefix` plus random letters, and leaves that name in `prefix`.
StatusOr<File> CreateUnique(std::string& prefix, const std::filesystem::path& shown_as) {
  RETURN_IF_ERROR(CheckIsLocalPath(shown_as));
  prefix += ".XXXXXX";
  std::string name = Quoted(shown_as.native());
  const int descriptor = mkostemp(prefix.data(), O_CLOEXEC);
  if (const int error = errno; descriptor < 0) return IoError("cannot create " + name, error);
  return File(descriptor, std::move(name));
}

Status SyncFileSystemOf(const std::filesystem::path& path) {
  const File file(open(path.c_str(), O_RDONLY | O_NONBLOCK | O_CLOEXEC), Quoted(path.native()));
  if (file.descriptor() < 0) {
    sync();  // Its mode may forbid reading too.
  } else if (syncfs(file.descriptor()) != 0) {
    const int error = errno;
    return IoError("cannot sync " + file.name(), error);
  }
  return OkStatus();
}

}  // namespace

Status CheckIsLocalPath(const std::filesystem::path& path) {
  const std::string_view text = path.native();
  const std::string_view scheme = text.substr(0, text.find("://"));
  const auto fits = [](char each) {
    return absl::ascii_isalnum(each) || each == '+' || each == '-';
  };
  if (scheme.empty() || scheme == text || !std::ranges::all_of(scheme, fits)) return OkStatus();
  return Error(Reason::kUnsupported,
               "{} is a URL that cannot be used here; name a path on this machine", Quoted(text));
}

StatusOr<File> File::Open(const std::filesystem::path& path, int flags, mode_t mode) {
  RETURN_IF_ERROR(CheckIsLocalPath(path));
  std::string name = Quoted(path.native());
  const int descriptor = open(path.c_str(), flags | O_CLOEXEC, mode);
  if (const int error = errno; descriptor < 0) return IoError("cannot open " + name, error);
  File file(descriptor, std::move(name));
  struct stat status{};
  if ((flags & O_DIRECTORY) == 0 && fstat(descriptor, &status) == 0 && S_ISDIR(status.st_mode)) {
    return Error(Reason::kIo, "{} is a directory; name a file instead", file.name());
  }
  return file;
}

StatusOr<File> File::Temporary(std::filesystem::path directory) {
  if (directory.empty()) directory = Environment("TMPDIR");
  if (directory.empty()) directory = "/tmp";
  std::string path = directory / ".histone";
  ASSIGN_OR_RETURN(File file, CreateUnique(path, directory / "(temporary file)"));
  unlink(path.c_str());
  return file;
}

File& File::operator=(File&& other) noexcept {
  std::swap(descriptor_, other.descriptor_);
  std::swap(name_, other.name_);
  return *this;
}

File::~File() {
  if (descriptor_ >= 0) close(descriptor_);
}

StatusOr<size_t> File::Read(MutableByteView buffer) const {
  return Transfer(buffer.size(), "read", name_, [&](size_t done) {
    return read(descriptor_, buffer.data() + done, buffer.size() - done);
  });
}

StatusOr<size_t> File::ReadAt(uint64_t offset, MutableByteView buffer) const {
  return Transfer(buffer.size(), "read", name_, [&](size_t done) {
    return pread(descriptor_, buffer.data() + done, buffer.size() - done,
                 static_cast<off_t>(offset + done));
  });
}

Status File::Write(ByteView bytes) const {
  ASSIGN_OR_RETURN(const size_t written, Transfer(bytes.size(), "write", name_, [&](size_t done) {
                     return write(descriptor_, bytes.data() + done, bytes.size() - done);
                   }));
  return written == bytes.size() ? OkStatus() : IoError("cannot write " + name_, ENOSPC);
}

Status File::Sync() const {
  if (fsync(descriptor_) == 0) return OkStatus();
  const int error = errno;
  return IoError("cannot sync " + name_, error);
}

Status SyncParentDirectory(const std::filesystem::path& path) {
  const std::filesystem::path parent = path.has_parent_path() ? path.parent_path() : ".";
  const StatusOr<File> directory = File::Open(parent, O_RDONLY | O_DIRECTORY);
  if (directory.ok()) return directory->Sync();
  // A drop box may be written but not opened.
  const bool is_drop_box = faccessat(AT_FDCWD, parent.c_str(), W_OK | X_OK, AT_EACCESS) == 0;
  return is_drop_box ? SyncFileSystemOf(path) : directory.status();
}

Status CreatePrivateDirectories(const std::filesystem::path& directory) {
  RETURN_IF_ERROR(CheckIsLocalPath(directory));
  std::error_code ignored;
  if (directory.empty() || std::filesystem::is_directory(directory, ignored)) return OkStatus();
  RETURN_IF_ERROR(CreatePrivateDirectories(directory.parent_path()));
  if (mkdir(directory.c_str(), 0700) != 0) {
    const int error = errno;
    if (std::filesystem::is_directory(directory, ignored)) return OkStatus();
    return IoError("cannot create the directory " + Quoted(directory.native()), error);
  }
  return SyncParentDirectory(directory);
}

Status CreatePrivateFile(const std::filesystem::path& path, ByteView content) {
  std::string draft = path;
  ASSIGN_OR_RETURN(const File file, CreateUnique(draft, path));
  Status status = file.Write(content);
  if (status.ok()) status = file.Sync();
  if (status.ok() && link(draft.c_str(), path.c_str()) != 0) {
    const int error = errno;
    status = IoError("cannot create " + file.name(), error);
  }
  unlink(draft.c_str());
  RETURN_IF_ERROR(status);
  // A file whose name a crash can lose must not be left for the next run to trust.
  status = SyncParentDirectory(path);
  if (!status.ok()) unlink(path.c_str());
  return status;
}

}  // namespace histone
