#include <algorithm>
#include <array>
#include <filesystem>
#include <set>

#include "absl/cleanup/cleanup.h"
#include "base/mutex.h"
#include "base/relative_path.h"
#include "client/archive/file_jobs.h"
#include "client/archive/file_names.h"
#include "crypto/hash.h"

namespace histone::client {
namespace {

constexpr std::array kSums = {&Checksums::file_sha256, &Checksums::body_sha256,
                              &Checksums::plaintext_sha256, &Checksums::plaintext_md5,
                              &Checksums::file_md5};

std::string PathForBody(std::string_view id) {
  std::string path = DefaultBodyPath(id);
  return path.empty() ? DefaultBodyPath(ToHex(crypto::Sha256(AsBytes(id)))) : path;
}

std::string ContentNameOf(const SubmittedFile& upload) {
  if (!upload.name.empty()) return upload.name;
  std::string_view name = std::string_view(upload.file).substr(upload.file.rfind('/') + 1);
  CutEnding(name, kCrypt4ghEnding);
  return std::string(name);
}

// Fills in the defaults, and refuses what can be told without the file.
Status Complete(SubmittedFile& upload, const RegisterOptions& options) {
  RETURN_IF_ERROR(upload.status);
  while (upload.file.starts_with("./")) upload.file.erase(0, 2);
  if (IsUrl(upload.file) || !CheckRelativePath(upload.file, "file").ok()) {
    return Error(Reason::kInvalidArgument,
                 "the file {} is not inside the list's folder; give its path from there, or move "
                 "the list",
                 Quoted(upload.file));
  }
  RETURN_IF_ERROR(CheckRelativePath(ContentNameOf(upload), "name"));
  upload.datasets.insert(upload.datasets.end(), options.datasets.begin(), options.datasets.end());
  if (std::ranges::any_of(kSums, [&](auto sum) { return !(upload.checksums.*sum).empty(); })) {
    return OkStatus();
  }
  return Error(Reason::kNotWhole,
               "the row has no checksum, so nothing shows that the upload is whole; give the "
               "submitter's in a column such as plaintext_sha256");
}

// Whether the record shows, without a read, that there is nothing to add to it.
bool Vouches(const RegisteredFile& file, const SubmittedFile& upload,
             const RegisterOptions& options) {
  const auto agrees = [&](auto sum) {
    return (upload.checksums.*sum).empty() || upload.checksums.*sum == file.checksums.*sum;
  };
  const auto holds = [&](const std::string& id) {
    return std::ranges::count(file.datasets, id) > 0;
  };
  return file.state == FileState::kActive && file.verified && file.checksum_compared &&
         (options.to_key.empty() || file.key.name == options.to_key) &&
         std::ranges::all_of(kSums, agrees) && std::ranges::all_of(upload.datasets, holds);
}

class Ingestion {
 public:
  Ingestion(const Root& submission, const Root& bodies, const IngestOptions& options)
      : submission_(submission), bodies_(bodies), options_(options) {}

  StatusOr<FileChange> Run(const Client& client, const SubmittedFile& upload,
                           std::vector<std::string>& warnings) {
    Claim(upload.id);
    const absl::Cleanup release = [&] { Release(upload.id); };
    const StatusOr<RegisteredFile> found = GetFile(client, upload.id);
    if (!HasReason(found.status(), Reason::kNotFound)) RETURN_IF_ERROR(found.status());
    const RegisteredFile known = found.value_or(RegisteredFile());
    // What is on record stays, unless the row says otherwise.
    const FileUpdate facts{upload.id, known.name.empty() ? ContentNameOf(upload) : upload.name,
                           known.body_path.empty() ? PathForBody(upload.id) : known.body_path};
    const bool replaces = options_.replace && found.ok();
    const bool is_done =
        !replaces && Vouches(known, upload, options_.registration) && IsStored(known);
    if (!is_done) RETURN_IF_ERROR(Store(client, upload, facts.body_path, replaces, warnings));
    // This ends any mark of damage, since the stored body is now the one that was verified.
    if (replaces) RETURN_IF_ERROR(RecordCheck(client, upload.id, CheckResult::kPassed));
    ASSIGN_OR_RETURN(const FileChanges changes, UpdateFiles(client, {&facts, 1}));
    ASSIGN_OR_RETURN(const FileChange change, changes.front());
    return FileChange{is_done && change.unchanged};
  }

 private:
  // Rows with the same id take turns, as when a file has one for each of its datasets.
  void Claim(const std::string& id) {
    MutexLock lock(mutex_);
    while (!busy_.insert(id).second) lock.Wait(released_);
  }

  void Release(const std::string& id) {
    const MutexLock lock(mutex_);
    busy_.erase(id);
    released_.notify_all();
  }

  bool IsStored(const RegisteredFile& file) const {
    const StatusOr<std::unique_ptr<Source>> body = bodies_.OpenBody(file);
    return body.ok() && file.body_size == (*body)->size();
  }

  // The body is put in place last, so one that is there has been verified and registered.
  Status Store(const Client& client, const SubmittedFile& upload, const std::string& path,
               bool replaces, std::vector<std::string>& warnings) const {
    ASSIGN_OR_RETURN(const std::unique_ptr<Source> file, submission_.Open(upload.file));
    if (upload.file_size && file->size() && upload.file_size != file->size()) {
      return Error(Reason::kChecksumMismatch,
                   "the file has {} bytes, not the {} of its row; upload it again", *file->size(),
                   *upload.file_size);
    }
    if (bodies_.Locate(path) == submission_.Locate(upload.file)) {
      return Error(Reason::kAlreadyExists,
                   "its body would replace the upload itself; keep the bodies in another place");
    }
    ASSIGN_OR_RETURN(const std::unique_ptr<ObjectSink> body,
                     bodies_.Create(path, file->size().value_or(0),
                                    replaces ? IfExists::kReplace : IfExists::kAcceptIdentical));
    const RegisterOptions& registration = options_.registration;
    VerifyOptions verify{.open = registration.open,
                         .digests = {{Digest::kBodySha256, Digest::kPlaintextSha256}},
                         .expected = upload.checksums,
                         .register_id = upload.id,
                         .datasets = upload.datasets,
                         .body_out = body.get(),
                         .allow_edit_list = registration.allow_edit_list};
    if (!registration.to_key.empty()) verify.rewrap_to = Readers{.keys = {registration.to_key}};
    ASSIGN_OR_RETURN(const VerifyResult result, Verify(client, *file, verify));
    if (result.content_is_encrypted) {
      warnings.emplace_back("its content is itself an encrypted file; was it encrypted twice?");
    }
    return InContext(body->Commit(bodies_.stop()),
                     "it is registered, but run this again to store its body");
  }

  const Root& submission_;
  const Root& bodies_;
  const IngestOptions& options_;
  Mutex mutex_;
  std::condition_variable released_;
  std::set<std::string> busy_ ABSL_GUARDED_BY(mutex_);
};

struct Ingested : FileOutcome {
  // The name, in the upload's folder.
  std::string place;
  std::string index_of;
};

}  // namespace

StatusOr<Pairings> Ingest(const Client& client,
                          const std::function<StatusOr<std::optional<SubmittedFile>>()>& next,
                          const Root& submission, const Root& bodies, const IngestOptions& options,
                          const TakeOutcome& take) {
  Ingestion ingestion(submission, bodies, options);
  IndexPairing pairing;
  FileJobs<Ingested> jobs(client, [&](const Ingested& file) {
    pairing.Add(file.change.ok() ? file.id : "", file.line, file.place, file.index_of);
    return take(file);
  });
  StatusOr<std::optional<SubmittedFile>> row = next();
  for (; row.ok() && *row; row = next()) {
    SubmittedFile upload = **std::move(row);
    upload.status = Complete(upload, options.registration);
    RETURN_IF_ERROR(jobs.Add([&ingestion, upload = std::move(upload)](const Client& each) {
      Ingested file{{.id = upload.id, .line = upload.line},
                    std::filesystem::path(upload.file).parent_path() / ContentNameOf(upload),
                    upload.index_of};
      file.change = upload.status.ok() ? ingestion.Run(each, upload, file.warnings) : upload.status;
      return file;
    }));
  }
  RETURN_IF_ERROR(jobs.Finish());
  RETURN_IF_ERROR(row.status());
  return pairing.Record(client, take);
}

}  // namespace histone::client
