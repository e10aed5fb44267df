// Presents a file's content as an hFILE, and failures as a message and errno.
#include <fcntl.h>
#include <htslib/hts_log.h>
#include <unistd.h>

#include <cerrno>
#include <cstdio>

#include "base/text.h"
#include "histone/download.h"
#include "sdk/htslib/connection.h"
#include "sdk/htslib/content.h"
#include "sdk/htslib/exit_status.h"
#include "sdk/htslib/hfile_source.h"
#include "sdk/htslib/link_source.h"
#include "sdk/htslib/names.h"
#include "sdk/htslib/plugin_interface.h"
#include "sdk/htslib/registered.h"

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
  if (HasReason(status, Reason::kNotFound)) return ENOENT;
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
  OpenFile(std::string name, OpenContent open) : name_(std::move(name)), open_(std::move(open)) {}

  bool is_unlocked() const { return content_ != nullptr; }
  void Own(hFILE* encrypted) { encrypted_.reset(encrypted); }

  // Like those below, it prints the cause and sets errno if it fails.
  bool Unlock() {
    if (content_ != nullptr) return true;
    StatusOr<std::unique_ptr<Content>> content = open_();
    if (!Check(content.status())) return false;
    content_ = *std::move(content);
    return true;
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
  const OpenContent open_;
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
          OpenFile& file = *FileOf(handle);
          const auto count = Guarded<ssize_t>(-1, [&] { return file.Read(bytes); });
          // An index that cannot be opened is not taken for an empty one, and may not be needed.
          if (count < 0 && file.is_unlocked()) KeepToolFromSucceeding();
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

hFILE* HandleOf(std::unique_ptr<OpenFile> file) {
  hFILE* const handle = hfile_init(sizeof(Handle), "r", 0);
  if (handle == nullptr) return nullptr;
  handle->backend = &kBackend;
  FileOf(handle) = file.release();
  return handle;
}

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

template <typename Source>
OpenContent ContentOf(std::shared_ptr<Source> source) {
  return [source]() -> StatusOr<std::unique_ptr<Content>> {
    ASSIGN_OR_RETURN(const client::Client client,
                     ClientForFile([&] { return source->PeekHeader(); }));
    return source->size() ? OpenSeekable(client, *source) : OpenInOrder(client, *source);
  };
}

// The gateway gives a link's index under whatever name has that index's ending.
hFILE* OpenLink(const std::string& link, hFILE* parent) {
  const bool is_index = parent == nullptr && IsIndexName(link);
  // htslib asks here for an index only if the link had the prefix.
  if (is_index) WarnIfToolFails("");
  const StatusOr<std::shared_ptr<LinkSource>> source = LinkSource::Open(link);
  if (!source.ok()) {
    // htslib tries one ending after another.
    if (!is_index || !HasReason(source.status(), Reason::kNotFound))
      PrintFailure(link, source.status());
    errno = ErrnoOf(source.status());
    return nullptr;
  }
  auto file = std::make_unique<OpenFile>(link, ContentOf(*source));
  if (!is_index && !file->Unlock()) return nullptr;
  if (!is_index) WarnIfToolFails("to read regions, write crypt4gh: before the link");
  hFILE* const handle = HandleOf(std::move(file));
  if (handle != nullptr) FileOf(handle)->Own(parent);
  return handle;
}

hFILE* OpenForReading(std::string name, hFILE* parent) {
  if (client::IsLink(name)) return OpenLink(name, parent);
  OwnedHFile opened = parent == nullptr ? OpenEncrypted(name) : nullptr;
  hFILE* const encrypted = parent != nullptr ? parent : opened.get();
  if (encrypted == nullptr) return nullptr;
  const auto source = std::make_shared<HFileSource>(encrypted);
  auto file = std::make_unique<OpenFile>(name, ContentOf(source));
  const StatusOr<bool> is_encrypted = source->IsCrypt4gh();
  if (!file->Check(is_encrypted.status())) return nullptr;
  const bool is_index = parent == nullptr && IsIndexName(name);
  if (!*is_encrypted) {
    if (is_index) return opened.release();
    file->Check(NotCrypt4gh(*source));
    return nullptr;
  }
  // htslib opens an index once just to see that it is there, which needs no call to the server.
  if (!is_index && !file->Unlock()) return nullptr;

  hFILE* const handle = HandleOf(std::move(file));
  if (handle != nullptr) FileOf(handle)->Own(parent != nullptr ? parent : opened.release());
  return handle;
}

hFILE* OpenById(const std::string& id) {
  // It opens in any case, or htslib would go on to names that may be other files' ids.
  if (const std::optional<client::RegisteredFile> indexed = FileWhoseIndexIsNamed(id)) {
    return HandleOf(
        std::make_unique<OpenFile>(indexed->id, [indexed] { return OpenIndexOf(*indexed); }));
  }
  auto file = std::make_unique<OpenFile>(id, [id] { return OpenRegistered(id); });
  return file->Unlock() ? HandleOf(std::move(file)) : nullptr;
}

bool IsId(std::string_view name) { return Lowered(name).starts_with(kIdScheme); }

std::string WithoutScheme(std::string_view name) {
  return std::string(name.substr(name.find(':') + 1));
}

bool IsRemote(std::string_view name) {
  return IsId(name) ? IdPassesForRemote(WithoutScheme(name)) : PassesForRemote(WithoutScheme(name));
}

hFILE* OpenByName(const char* name, std::string_view mode, hFILE* parent) {
  // Options, such as a reference's path, may follow a comma.
  if (mode.substr(0, mode.find(',')).find_first_of("wa+") == std::string_view::npos) {
    return IsId(name) && parent == nullptr ? OpenById(WithoutScheme(name))
                                           : OpenForReading(WithoutScheme(name), parent);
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
        [](const char* name) { return Guarded(0, [&] { return IsRemote(name) ? 1 : 0; }); },
};

}  // namespace histone::htslib
