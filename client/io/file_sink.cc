#include <fcntl.h>
#include <linux/magic.h>
#include <poll.h>
#include <sys/sendfile.h>
#include <sys/stat.h>
#include <sys/uio.h>
#include <sys/vfs.h>
#include <unistd.h>

#include <cerrno>
#include <climits>
#include <vector>

#include "base/file.h"
#include "base/text.h"
#include "client/io/descriptor.h"
#include "client/io/existing_output.h"
#include "client/io/pending_file.h"
#include "histone/file_io.h"

namespace histone::client {
namespace {

namespace fs = std::filesystem;

constexpr uint64_t kWriteBackStep = 8 * kMiB;

// The kernel's ways to copy, best first.
enum class CopyCall : uint8_t { kCopyFileRange, kSplice, kSendfile, kNone };

// Where `path` leads, whether or not a file is there yet. Nothing if it leads to an open
// descriptor, as /dev/stdout does, since that cannot be replaced.
std::optional<fs::path> FollowLinks(fs::path path) {
  constexpr int kMostLinks = 40;
  if (!path.has_parent_path()) path = "." / path;
  for (int i = 0; i < kMostLinks; ++i) {
    std::error_code not_a_link;
    const fs::path next = fs::read_symlink(path, not_a_link);
    if (not_a_link) break;
    struct statfs system{};
    if (statfs(path.parent_path().c_str(), &system) == 0 && system.f_type == PROC_SUPER_MAGIC) {
      return std::nullopt;
    }
    path = path.parent_path() / next;
  }
  return path;
}

std::span<iovec> DropFront(std::span<iovec> pieces, size_t size) {
  while (!pieces.empty() && pieces.front().iov_len <= size) {
    size -= pieces.front().iov_len;
    pieces = pieces.subspan(1);
  }
  if (size > 0) {
    pieces.front() = {static_cast<uint8_t*>(pieces.front().iov_base) + size,
                      pieces.front().iov_len - size};
  }
  return pieces;
}

}  // namespace

struct FileSink::State {
  explicit State(File opened, std::unique_ptr<PendingFile> pending = nullptr)
      : file(std::move(opened)), pending_file(std::move(pending)) {
    WidenPipe(file);
    struct stat status{};
    can_stall = fstat(file.descriptor(), &status) == 0 &&
                (S_ISFIFO(status.st_mode) || S_ISSOCK(status.st_mode));
    write_flags = can_stall ? RWF_NOWAIT : 0;
  }

  // Sends a pending file on its way to the disk as it grows, so that the final sync is short.
  void Wrote(size_t count) {
    written += count;
    if (pending_file == nullptr || written - written_back < kWriteBackStep) return;
    const uint64_t end = written - written % kMiB;
    sync_file_range(file.descriptor(), static_cast<off_t>(written_back),
                    static_cast<off_t>(end - written_back), SYNC_FILE_RANGE_WRITE);
    written_back = end;
  }

  ssize_t Copy(const FilePosition& from, size_t size) const {
    auto position = static_cast<off_t>(from.offset.value_or(0));
    off_t* const offset = from.offset ? &position : nullptr;
    switch (copy_call) {
      case CopyCall::kCopyFileRange:
        return copy_file_range(from.descriptor, offset, file.descriptor(), nullptr, size, 0);
      case CopyCall::kSplice:
        return splice(from.descriptor, offset, file.descriptor(), nullptr, size, SPLICE_F_NONBLOCK);
      case CopyCall::kSendfile:
        return sendfile(file.descriptor(), from.descriptor, offset, size);
      case CopyCall::kNone:
        break;
    }
    return 0;
  }

  File file;
  // Null when the output is written in place.
  std::unique_ptr<PendingFile> pending_file;
  // Set when the output is there already, and is only compared.
  std::optional<ExistingOutput> existing;
  // Whether another process decides when a write ends. Such writes wait in poll(), to be stoppable.
  bool can_stall = false;
  int write_flags = 0;
  CopyCall copy_call = CopyCall::kCopyFileRange;
  uint64_t written = 0;
  uint64_t written_back = 0;
};

FileSink::FileSink(std::unique_ptr<State> state) : state_(std::move(state)) {}
FileSink::FileSink(FileSink&&) noexcept = default;
FileSink& FileSink::operator=(FileSink&&) noexcept = default;
FileSink::~FileSink() = default;

StatusOr<FileSink> FileSink::Create(const fs::path& path, const FileSinkOptions& options) {
  RETURN_IF_ERROR(CheckIsLocalPath(path));
  const std::string name = Quoted(path.native());
  struct stat status{};
  const bool exists = stat(path.c_str(), &status) == 0;
  if (const int error = errno; !exists && (error != ENOENT || !path.has_filename())) {
    return IoError("cannot create " + name, error);
  }
  const std::optional<fs::path> target = FollowLinks(path);
  if (!target || (exists && !S_ISREG(status.st_mode))) {
    const int append = S_ISREG(status.st_mode) ? O_APPEND : 0;
    ASSIGN_OR_RETURN(File file, File::Open(path, O_WRONLY | O_NOCTTY | append));
    return FileSink(std::make_unique<State>(std::move(file)));
  }
  const bool may_replace = options.if_exists == IfExists::kReplace;
  if (exists && status.st_size > 0 && !may_replace) {
    if (options.if_exists == IfExists::kRefuse) return OutputExists(name);
    ASSIGN_OR_RETURN(File file, File::Open(path, O_RDONLY));
    ASSIGN_OR_RETURN(FileSource content, FileSource::FromDescriptor(file.descriptor(), name));
    auto state = std::make_unique<State>(std::move(file));
    state->existing.emplace(std::make_unique<FileSource>(std::move(content)), name);
    state->copy_call = CopyCall::kNone;
    return FileSink(std::move(state));
  }
  ASSIGN_OR_RETURN(auto pending_file, PendingFile::Create(*target, options.owner_only ? 0600 : 0666,
                                                          may_replace, name));
  ASSIGN_OR_RETURN(File file, Duplicate(pending_file->file().descriptor(), name));
  return FileSink(std::make_unique<State>(std::move(file), std::move(pending_file)));
}

StatusOr<FileSink> FileSink::FromDescriptor(int descriptor, std::string name) {
  ASSIGN_OR_RETURN(File file, Duplicate(descriptor, std::move(name)));
  return FileSink(std::make_unique<State>(std::move(file)));
}

Status FileSink::Write(std::span<const ByteView> pieces, std::stop_token stop) {
  if (auto& existing = state_->existing) return existing->Write(pieces, stop);
  std::vector<iovec> vectors;
  for (const ByteView piece : pieces) {
    // NOLINTNEXTLINE(cppcoreguidelines-pro-type-const-cast): iovec serves reads too.
    if (!piece.empty()) vectors.push_back({const_cast<uint8_t*>(piece.data()), piece.size()});
  }
  const int descriptor = state_->file.descriptor();
  for (std::span<iovec> rest = vectors; !rest.empty();) {
    if (state_->can_stall) RETURN_IF_ERROR(WaitFor(descriptor, POLLOUT, stop));
    const auto piece_count = static_cast<int>(std::min<size_t>(rest.size(), IOV_MAX));
    const ssize_t count = pwritev2(descriptor, rest.data(), piece_count, -1, state_->write_flags);
    const int error = count == 0 ? ENOSPC : errno;
    if (count > 0) {
      state_->Wrote(count);
      rest = DropFront(rest, count);
    } else if (error == EAGAIN) {
      state_->can_stall = true;
    } else if (error != EINTR && std::exchange(state_->write_flags, 0) == 0) {
      // Not every kernel and pipe has RWF_NOWAIT, so a failure counts only without it.
      return IoError("cannot write " + state_->file.name(), error);
    }
  }
  return OkStatus();
}

size_t FileSink::CopyFrom(const FilePosition& from, size_t size, std::stop_token stop) {
  while (state_->copy_call != CopyCall::kNone) {
    if (!from.offset && !WaitFor(from.descriptor, POLLIN, stop).ok()) break;
    if (state_->can_stall && !WaitFor(state_->file.descriptor(), POLLOUT, stop).ok()) break;
    const ssize_t count = state_->Copy(from, size);
    if (count >= 0) {
      state_->Wrote(count);
      return count;
    }
    if (errno == EAGAIN || errno == EINTR) break;
    // A real fault shows again in the plain read or write, which can tell whose it is.
    state_->copy_call = static_cast<CopyCall>(static_cast<int>(state_->copy_call) + 1);
  }
  return 0;
}

bool FileSink::writes_at_once() const { return state_->pending_file == nullptr; }

Status FileSink::Sync() {
  if (auto& existing = state_->existing) return existing->Settle({});
  if (state_->pending_file == nullptr) return OkStatus();
  RETURN_IF_ERROR(state_->file.Sync());
  return state_->pending_file->CheckTarget();
}

Status FileSink::Commit() {
  RETURN_IF_ERROR(Sync());
  if (state_->pending_file != nullptr)
    return std::exchange(state_->pending_file, nullptr)->Publish();
  // Network file systems report a full disk only when a descriptor is closed.
  const int copy = dup(state_->file.descriptor());
  if (copy < 0 || close(copy) == 0) return OkStatus();
  const int error = errno;
  return IoError("cannot write " + state_->file.name(), error);
}

bool FileSink::is_terminal() const { return isatty(state_->file.descriptor()) == 1; }

void FileSink::RemoveUncommitted() { PendingFile::RemoveAllNames(); }

}  // namespace histone::client
