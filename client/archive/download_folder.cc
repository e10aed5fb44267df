#include "client/archive/download_folder.h"

#include <fcntl.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <cstdio>

#include "base/text.h"
#include "client/io/existing_output.h"
#include "crypto/hash.h"

namespace histone::client {
namespace {

std::string HashedName(std::string_view text) { return ToHex(crypto::Sha256(AsBytes(text))); }

std::string NotePathFor(std::string_view path) { return ".histone/" + HashedName(path) + ".done"; }

// Empty if there is no such file.
std::string StampOf(const std::filesystem::path& place, std::string_view body) {
  struct stat found{};
  if (stat(place.c_str(), &found) != 0) return "";
  return fmt::format("{} {} {}.{:09}\n", HashedName(body), found.st_size, found.st_mtim.tv_sec,
                     found.st_mtim.tv_nsec);
}

// The one who had the lock before may have moved the file into place. Some cluster file systems
// have no locks.
bool TakeLock(const File& file, const std::filesystem::path& place) {
  if (flock(file.descriptor(), LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK) return false;
  struct stat opened{};
  struct stat named{};
  return fstat(file.descriptor(), &opened) == 0 && stat(place.c_str(), &named) == 0 &&
         opened.st_ino == named.st_ino;
}

void RemoveIfUnused(const std::filesystem::path& place) {
  const StatusOr<File> file = File::Open(place, O_RDWR | O_NOFOLLOW | O_NONBLOCK);
  if (file.ok() && TakeLock(*file, place)) unlink(place.c_str());
}

}  // namespace

StatusOr<PartialFile> PartialFile::Open(const Root& root, std::string_view path,
                                        std::string_view body) {
  namespace fs = std::filesystem;
  ASSIGN_OR_RETURN(
      const fs::path place,
      root.Prepare(fmt::format(".histone/{}/{}.part", HashedName(path), HashedName(body))));
  ASSIGN_OR_RETURN(File file, File::Open(place, O_RDWR | O_CREAT | O_APPEND | O_NOFOLLOW, 0666));
  if (!TakeLock(file, place)) {
    return Error(Reason::kAlreadyExists, "another process is downloading it; wait for that to end");
  }
  std::error_code error;
  for (fs::directory_iterator each(place.parent_path(), error), end; !error && each != end;
       each.increment(error)) {
    if (each->path() != place) RemoveIfUnused(each->path());
  }
  return PartialFile(place, std::move(file));
}

StatusOr<uint64_t> PartialFile::Size() const {
  const off_t size = lseek(file_.descriptor(), 0, SEEK_END);
  if (const int error = errno; size < 0) return IoError("cannot read " + file_.name(), error);
  return static_cast<uint64_t>(size);
}

Status PartialFile::MoveTo(const std::filesystem::path& target, bool may_replace) const {
  const char* const from = place_.c_str();
  if (may_replace || renameat2(AT_FDCWD, from, AT_FDCWD, target.c_str(), RENAME_NOREPLACE) != 0) {
    // NFS cannot refuse by itself.
    if (!may_replace && access(target.c_str(), F_OK) == 0) {
      return OutputExists(Quoted(target.native()));
    }
    if (std::rename(from, target.c_str()) != 0) {
      const int error = errno;
      return IoError("cannot create " + Quoted(target.native()), error);
    }
  }
  rmdir(place_.parent_path().c_str());
  return SyncParentDirectory(target);
}

void PartialFile::Remove() const {
  unlink(place_.c_str());
  rmdir(place_.parent_path().c_str());
}

Status NoteFinished(const Root& root, std::string_view path, const std::filesystem::path& place,
                    std::string_view body, std::string_view header_tag) {
  const std::string text = StampOf(place, body).append(header_tag);
  const ByteView bytes = AsBytes(text);
  ASSIGN_OR_RETURN(const auto note, root.Create(NotePathFor(path), 0, IfExists::kReplace));
  RETURN_IF_ERROR(note->Write({&bytes, 1}, {}));
  return note->Commit({});
}

std::optional<std::string> FindFinished(const Root& root, std::string_view path,
                                        std::string_view body) {
  const std::string stamp = StampOf(root.Locate(path).value_or(""), body);
  const StatusOr<std::unique_ptr<Source>> note = root.Open(NotePathFor(path));
  if (stamp.empty() || !note.ok()) return std::nullopt;
  Bytes text(kKiB);
  text.resize((*note)->ReadAt(0, text, {}).value_or(0));
  if (!AsText(text).starts_with(stamp)) return std::nullopt;
  return std::string(AsText(text).substr(stamp.size()));
}

Status PutHeader(const std::filesystem::path& place, ByteView header) {
  ASSIGN_OR_RETURN(const File file, File::Open(place, O_WRONLY));
  struct stat before{};
  const bool has_times = fstat(file.descriptor(), &before) == 0;
  RETURN_IF_ERROR(file.Write(header));
  if (has_times) futimens(file.descriptor(), std::array{before.st_atim, before.st_mtim}.data());
  return file.Sync();
}

}  // namespace histone::client
