// Presents a file's content as an hFILE, and failures as a message and errno.
#include <fcntl.h>
#include <htslib/hts_log.h>
#include <unistd.h>

#include <cerrno>
#include <cstdio>
#include <cstdlib>
#include <mutex>

#include "base/text.h"
#include "sdk/htslib/connection.h"
#include "sdk/htslib/content.h"
#include "sdk/htslib/hfile_source.h"
#include "sdk/htslib/names.h"
#include "sdk/htslib/plugin_interface.h"

namespace histone::htslib {
namespace {

struct CloseHFile {
  void operator()(hFILE* file) const { hclose_abruptly(file); }
};
using OwnedHFile = std::unique_ptr<hFILE, CloseHFile>;

int ErrnoOf(const Status& status) {
  if (absl::IsPermissionDenied(status) || absl::IsUnauthenticated(status) ||
      HasReason(status, Reason::kNoKeyMatches)) {
    return EACCES;
  }
  if (HasReason(status, Reason::kUnreachable)) return ECONNREFUSED;
  return HasReason(status, Reason::kUnsupported) ? ENOTSUP : EIO;
}

// Only errno reaches htslib's caller, so the cause is printed here.
void PrintFailure(std::string_view name, const Status& status) {
  const std::string request = client::RequestIdOf(status);
  const std::string text =
      fmt::format("{}: {} [{}{}{}]", ShownName(name), MessageOf(status), client::ReasonOf(status),
                  request.empty() ? "" : ", request ", request);
  hts_log(HTS_LOG_ERROR, "histone", "%s", Printable(text).c_str());
}

// A program that handled a failure and one that overlooked it make the same calls. So this goes by
// name, and any other program's status stays its own.
bool IsHtslibTool() {
  constexpr std::array<std::string_view, 5> kTools = {"bcftools", "bgzip", "htsfile", "samtools",
                                                      "tabix"};
  const std::string_view program = program_invocation_short_name;
  return std::ranges::any_of(kTools, [&](auto tool) { return program.starts_with(tool); });
}

void TurnSuccessIntoFailure(int status, void* /*unused*/) {
  if (status != EXIT_SUCCESS) return;
  static_cast<void>(std::fflush(nullptr));
  std::_Exit(EXIT_FAILURE);
}

// Called when a read has failed. If the program is one of htslib's own tools, which may take that
// for the end of the file, it can no longer exit with status 0.
void KeepToolFromSucceeding() {
  static std::once_flag once;
  const int cause = errno;
  // At exit and not now, so that the tool still removes its temporary files.
  if (IsHtslibTool()) std::call_once(once, [] { on_exit(TurnSuccessIntoFailure, nullptr); });
  errno = cause;
}

// No exception may pass through htslib.
template <typename Result, typename Work>
Result Guarded(Result failed, const Work& work) noexcept {
  try {
    return work();
  } catch (const std::exception& error) {
    hts_log(HTS_LOG_ERROR, "histone", "%s", error.what());
    errno = ENOMEM;
    return failed;
  }
}

class OpenFile {
 public:
  OpenFile(std::string name, hFILE* encrypted) : name_(std::move(name)), source_(encrypted) {}

  HFileSource& source() { return source_; }
  void Own(hFILE* encrypted) { encrypted_.reset(encrypted); }

  // Like those below, it prints the cause and sets errno if it fails.
  bool Unlock() {
    if (content_ != nullptr) return true;
    const Status status = [&] {
      ASSIGN_OR_RETURN(const client::Client client, SharedClient());
      ASSIGN_OR_RETURN(
          content_, source_.size() ? OpenSeekable(client, source_) : OpenInOrder(client, source_));
      return OkStatus();
    }();
    return Check(status);
  }

  ssize_t Read(MutableByteView buffer) {
    if (!Unlock()) return -1;
    const StatusOr<size_t> count = content_->Read(position_, buffer);
    if (!Check(count.status())) return -1;
    position_ += static_cast<off_t>(*count);
    return static_cast<ssize_t>(*count);
  }

  off_t Seek(off_t offset, int whence) {
    if (!Unlock()) return -1;
    const std::optional<uint64_t> size = content_->size();
    if (!size) {
      errno = ESPIPE;
      return -1;
    }
    off_t target = 0;
    if (whence == SEEK_CUR) target = position_;
    if (whence == SEEK_END) target = static_cast<off_t>(*size);
    if (__builtin_add_overflow(target, offset, &target) || target < 0) {
      errno = EINVAL;
      return -1;
    }
    return position_ = target;
  }

  bool Check(const Status& status) {
    if (status.ok()) return true;
    // htslib often tries a failed read again.
    if (std::exchange(printed_, MessageOf(status)) != MessageOf(status))
      PrintFailure(name_, status);
    errno = ErrnoOf(status);
    return false;
  }

 private:
  const std::string name_;
  OwnedHFile encrypted_;
  HFileSource source_;
  std::unique_ptr<Content> content_;
  off_t position_ = 0;
  std::string printed_;
};

// htslib allocates and frees this.
struct Handle {
  hFILE base;
  OpenFile* file;
};

OpenFile*& FileOf(hFILE* handle) { return reinterpret_cast<Handle*>(handle)->file; }

constexpr hFILE_backend kBackend = {
    .read =
        [](hFILE* handle, void* buffer, size_t size) {
          const MutableByteView bytes(static_cast<uint8_t*>(buffer), size);
          const auto count = Guarded<ssize_t>(-1, [&] { return FileOf(handle)->Read(bytes); });
          if (count < 0) KeepToolFromSucceeding();
          return count;
        },
    .write = [](hFILE*, const void*, size_t) -> ssize_t {
      errno = EBADF;
      return -1;
    },
    .seek =
        [](hFILE* handle, off_t offset, int whence) {
          return Guarded<off_t>(-1, [&] { return FileOf(handle)->Seek(offset, whence); });
        },
    .close =
        [](hFILE* handle) {
          return Guarded(-1, [&] {
            // After a fork, its threads and its connection are the parent's to end.
            if (CheckNotForked().ok()) delete FileOf(handle);
            return 0;
          });
        },
};

// Opens `name`, or what stands for it, and then changes the name to that.
OwnedHFile OpenEncrypted(std::string& name) {
  if (name == "-") {
    // A duplicate, since htslib may be about to close the handle in which it saw the magic.
    const int input = fcntl(STDIN_FILENO, F_DUPFD_CLOEXEC, STDERR_FILENO + 1);
    return OwnedHFile(input < 0 ? nullptr : hdopen(input, "r"));
  }
  for (const std::string& each : IsIndexName(name) ? IndexCandidates(name) : std::vector{name}) {
    if (OwnedHFile opened{hopen(each.c_str(), "re")}) {
      name = each;
      return opened;
    }
    // A web server may well refuse a name that it does not have.
    if (errno != ENOENT && errno != EACCES) break;
  }
  return nullptr;
}

Status NotCrypt4gh(const client::Source& source) {
  return Error(Reason::kNotThisFormat, "it does not start as a Crypt4GH file does; {}",
               source.size() ? "name a plain file without \"crypt4gh:\""
                             : "htslib before 1.18 loses the start of an encrypted pipe unless "
                               "its name has the prefix, as in \"crypt4gh:-\"");
}

hFILE* OpenForReading(std::string name, hFILE* parent) {
  OwnedHFile opened = parent == nullptr ? OpenEncrypted(name) : nullptr;
  hFILE* const encrypted = parent != nullptr ? parent : opened.get();
  if (encrypted == nullptr) return nullptr;
  auto file = std::make_unique<OpenFile>(name, encrypted);
  const StatusOr<bool> is_encrypted = file->source().IsCrypt4gh();
  if (!file->Check(is_encrypted.status())) return nullptr;
  const bool is_index = parent == nullptr && IsIndexName(name);
  if (!*is_encrypted) {
    if (is_index) return opened.release();
    file->Check(NotCrypt4gh(file->source()));
    return nullptr;
  }
  // htslib opens an index once just to see that it is there, which needs no call to the server.
  if (!is_index && !file->Unlock()) return nullptr;

  hFILE* const handle = hfile_init(sizeof(Handle), "r", 0);
  if (handle == nullptr) return nullptr;
  handle->backend = &kBackend;
  file->Own(parent != nullptr ? parent : opened.release());
  FileOf(handle) = file.release();
  return handle;
}

std::string WithoutScheme(std::string_view name) {
  return std::string(name.substr(name.find(':') + 1));
}

hFILE* OpenByName(const char* name, std::string_view mode, hFILE* parent) {
  // Options, such as a reference's path, may follow a comma.
  if (mode.substr(0, mode.find(',')).find_first_of("wa+") == std::string_view::npos) {
    return OpenForReading(WithoutScheme(name), parent);
  }
  PrintFailure(
      WithoutScheme(name),
      Error(Reason::kUnsupported,
            "this plugin only reads; write to stdout, and pipe that into `histone encrypt`"));
  errno = EROFS;
  return nullptr;
}

}  // namespace

extern "C" const HistoneReader kHistoneReader = {
    .open =
        [](const char* name, const char* mode, hFILE* parent) {
          return Guarded<hFILE*>(nullptr, [&] { return OpenByName(name, mode, parent); });
        },
    .is_remote =
        [](const char* name) {
          return Guarded(0, [&] { return PassesForRemote(WithoutScheme(name)) ? 1 : 0; });
        },
};

}  // namespace histone::htslib
