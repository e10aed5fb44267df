#include "histone/download.h"

#include <set>

#include "base/text.h"
#include "client/archive/file_download.h"
#include "client/archive/file_jobs.h"

namespace histone::client {
namespace {

struct WantedFile {
  std::string path;
  StatusOr<Offer> offer;
};

// The total is known once the last file has been begun. Thread-safe.
class DownloadProgress {
 public:
  DownloadProgress(Operation& operation, size_t files) : operation_(operation), unknown_(files) {}

  void Expect(uint64_t bytes) {
    const MutexLock lock(mutex_);
    total_ += bytes;
    if (--unknown_ > 0) return;
    operation_.StartProgress(total_);
    operation_.Advance(done_);
  }

  void Advance(uint64_t bytes) {
    const MutexLock lock(mutex_);
    done_ += bytes;
    operation_.Advance(bytes);
  }

 private:
  Operation& operation_;
  Mutex mutex_;
  size_t unknown_ ABSL_GUARDED_BY(mutex_);
  uint64_t total_ ABSL_GUARDED_BY(mutex_) = 0;
  uint64_t done_ ABSL_GUARDED_BY(mutex_) = 0;
};

// A hidden name could be a shell's settings, or among our own notes.
Status CheckPathIsFree(const std::string& path, std::set<std::string>& taken) {
  if (path.starts_with('.') || path.find("/.") != std::string::npos) {
    return Error(Reason::kInvalidArgument, "a name that starts with a dot is not written");
  }
  if (taken.insert(DecryptedPathOf(path)).second) return OkStatus();
  return Error(Reason::kAlreadyExists,
               "an earlier file of this download has the same path; save it in another folder");
}

StatusOr<std::vector<WantedFile>> FilesWanted(const DownloadOptions& options,
                                              GatewayClient& gateway, const std::stop_token& stop) {
  std::vector<WantedFile> files;
  std::set<std::string> taken;
  const auto add = [&](std::string path, StatusOr<Offer> offer) {
    const Status status = offer.ok() ? CheckPathIsFree(path, taken) : OkStatus();
    if (!status.ok()) offer = status;
    files.push_back({std::move(path), std::move(offer)});
  };
  if (options.dataset) {
    RETURN_IF_ERROR(InContext(gateway.List(*options.dataset, stop, add),
                              "cannot list the dataset " + Quoted(options.dataset->dataset)));
  }
  for (const std::string& link : options.links) {
    const StatusOr<Offer> offer = OfferOfLink(link);
    add(offer.ok() ? offer->path : fmt::format("link {}", files.size() + 1), offer);
  }
  return files;
}

}  // namespace

Status Download(const Client& client, const DownloadOptions& options, const TakeOutcome& take) {
  // Each holds some tens of MiB, and they share the connections.
  constexpr size_t kFilesAtOnce = 4;
  Operation operation(client);
  if (options.links.empty() != options.dataset.has_value()) {
    return Error(Reason::kInvalidArgument, "give either links or a dataset");
  }
  if (IsUrl(options.folder)) {
    return Error(Reason::kInvalidArgument, "a download needs a folder on this machine");
  }
  ASSIGN_OR_RETURN(const Root root, Root::At(options.folder));
  GatewayClient gateway(options);
  const StatusOr<std::vector<WantedFile>> files = FilesWanted(options, gateway, operation.stop());
  RETURN_IF_ERROR(operation.Explain(files.status()));

  DownloadProgress progress(operation, files->size());
  const FileDownload::Job job{.gateway = gateway,
                              .root = root,
                              .replace = options.replace,
                              .expect = std::bind_front(&DownloadProgress::Expect, &progress),
                              .advance = std::bind_front(&DownloadProgress::Advance, &progress)};
  // Only what is fetched counts as progress.
  FileJobs<> jobs(client.WithProgress(nullptr), take, kFilesAtOnce);
  for (const WantedFile& file : *files) {
    RETURN_IF_ERROR(jobs.Add([&job, &file](const Client& each) {
      if (file.offer.ok()) return FileDownload(each, job, *file.offer).Run();
      job.expect(0);
      return FileOutcome{.id = file.path, .change = file.offer.status()};
    }));
  }
  return jobs.Finish();
}

}  // namespace histone::client
