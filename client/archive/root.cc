#include <fcntl.h>

#include <algorithm>
#include <filesystem>

#include "base/file.h"
#include "base/relative_path.h"
#include "base/text.h"
#include "histone/bodies.h"
#include "histone/file_io.h"

namespace histone::client {
namespace {

namespace fs = std::filesystem;

class FileAsObject final : public ObjectSink {
 public:
  explicit FileAsObject(FileSink file) : file_(std::move(file)) {}

  Status Write(std::span<const ByteView> pieces, std::stop_token stop) override {
    return file_.Write(pieces, stop);
  }
  size_t CopyFrom(const FilePosition& from, size_t size, std::stop_token stop) override {
    return file_.CopyFrom(from, size, stop);
  }
  Status Settle(std::stop_token /*stop*/) override { return file_.Sync(); }
  Status Sync(std::stop_token /*stop*/) override { return file_.Sync(); }
  Status Commit(std::stop_token /*stop*/) override { return file_.Commit(); }

 private:
  FileSink file_;
};

bool IsOnWeb(std::string_view location) {
  return IsUrl(location) && !Lowered(location).starts_with("s3://");
}

// `root` is canonical. What is not there yet can be made only in what is.
Status CheckStaysBelow(const fs::path& root, const fs::path& path) {
  fs::path there = root;
  for (const fs::path& part : path) {
    std::error_code error;
    there /= part;
    if (!fs::is_symlink(there, error)) continue;
    there = fs::canonical(there, error);
    if (!error && (there / "").native().starts_with(root.native())) continue;
    return Error(
        Reason::kInvalidArgument,
        "{} has a symbolic link that leads to nothing inside {}; put the file itself there",
        Quoted(path.native()), Quoted(root.native()));
  }
  return OkStatus();
}

// A pipe or a device could hold a whole job up.
Status CheckIsPlain(const fs::path& path, fs::file_type type) {
  using enum fs::file_type;
  if (type == regular || type == not_found || type == none) return OkStatus();
  return Error(Reason::kInvalidArgument, "{} is not a regular file", Quoted(path.native()));
}

// Each new folder is synced, or a crash could lose a file that was reported as stored.
Status MakeFolders(const fs::path& folder) {
  std::error_code error;
  if (fs::is_directory(folder, error)) return OkStatus();
  RETURN_IF_ERROR(MakeFolders(folder.parent_path()));
  fs::create_directory(folder, error);
  return error ? IoError("cannot create " + Quoted(folder.native()), error.value())
               : SyncParentDirectory(folder);
}

}  // namespace

StatusOr<Root> Root::At(std::string_view location, ObjectStore store, std::stop_token stop) {
  std::string place(location);
  if (place.empty() || (IsOnWeb(place) && place.find_first_of("?#") != std::string::npos)) {
    return Error(Reason::kInvalidArgument,
                 "{} is no root; give a folder, s3://BUCKET/PREFIX, or a web address with no query",
                 Quoted(location));
  }
  if (!IsUrl(place)) {
    RETURN_IF_ERROR(CheckIsLocalPath(place));
    std::error_code error;
    place = fs::weakly_canonical(fs::absolute(place, error), error);
    if (error) return IoError("cannot use " + Quoted(location), error.value());
  }
  if (!place.ends_with('/')) place += '/';
  return Root(std::move(place), std::move(store), std::move(stop));
}

Status Root::CheckIsThere() const {
  std::error_code error;
  if (IsUrl(location_) || fs::is_directory(location_, error)) return OkStatus();
  return Error(Reason::kIo, "there is no folder {}; check its name, and that it is mounted",
               Quoted(location_));
}

StatusOr<std::string> Root::Locate(std::string_view path) const {
  RETURN_IF_ERROR(CheckRelativePath(path, "path"));
  if (IsOnWeb(location_)) return location_ + PercentEncoded(path, "/");
  if (!IsUrl(location_)) RETURN_IF_ERROR(CheckStaysBelow(location_, path));
  return location_ + std::string(path);
}

StatusOr<std::unique_ptr<Source>> Root::Open(std::string_view path) const {
  ASSIGN_OR_RETURN(const std::string place, Locate(path));
  if (IsUrl(place)) return store_.Open(place, stop_);
  std::error_code error;
  const fs::file_type type = fs::status(place, error).type();
  if (type == fs::file_type::not_found) {
    return Error(Reason::kNotFound, "there is no file {}; check the name", Quoted(place));
  }
  RETURN_IF_ERROR(CheckIsPlain(place, type));
  // A submitter could swap the file meanwhile, so what was opened is looked at again.
  ASSIGN_OR_RETURN(const File file, File::Open(place, O_RDONLY | O_NONBLOCK | O_NOCTTY));
  const fs::path opened = fmt::format("/proc/self/fd/{}", file.descriptor());
  if (!fs::is_regular_file(opened, error) ||
      !fs::read_symlink(opened, error).native().starts_with(location_)) {
    return Error(Reason::kIo, "{} was replaced as it was opened; try again", Quoted(place));
  }
  ASSIGN_OR_RETURN(FileSource source, FileSource::FromDescriptor(file.descriptor(), Quoted(place)));
  return std::make_unique<FileSource>(std::move(source));
}

StatusOr<std::string> Root::Prepare(std::string_view path) const {
  ASSIGN_OR_RETURN(std::string place, Locate(path));
  if (IsUrl(place)) return place;
  std::error_code error;
  RETURN_IF_ERROR(CheckIsPlain(place, fs::status(place, error).type()));
  RETURN_IF_ERROR(MakeFolders(fs::path(place).parent_path()));
  return place;
}

StatusOr<std::unique_ptr<ObjectSink>> Root::Create(std::string_view path, uint64_t expected_size,
                                                   IfExists if_exists) const {
  ASSIGN_OR_RETURN(const std::string place, Prepare(path));
  if (IsUrl(place)) return store_.Create(place, expected_size, if_exists, stop_);
  ASSIGN_OR_RETURN(FileSink file, FileSink::Create(place, {.if_exists = if_exists}));
  return std::make_unique<FileAsObject>(std::move(file));
}

StatusOr<std::string> Root::LocateBody(const RegisteredFile& file) const {
  if (file.state == FileState::kErased) {
    return Error(Reason::kErased, "the file {} has been erased", Quoted(file.id));
  }
  if (!file.body_path.empty()) return Locate(file.body_path);
  return Error(Reason::kNotFound,
               "no body's path is on record for {}; give it a body_path with `histone file import`",
               Quoted(file.id));
}

StatusOr<std::unique_ptr<Source>> Root::OpenBody(const RegisteredFile& file) const {
  RETURN_IF_ERROR(LocateBody(file).status());
  StatusOr<std::unique_ptr<Source>> body = Open(file.body_path);
  RETURN_IF_ERROR(InContext(body.status(), "the body of " + Quoted(file.id)));
  return body;
}

}  // namespace histone::client
