#ifndef HISTONE_CLIENT_ARCHIVE_FILE_JOBS_H_
#define HISTONE_CLIENT_ARCHIVE_FILE_JOBS_H_

#include "base/in_order.h"
#include "client/transport/operation.h"
#include "histone/archive.h"

namespace histone::client {

// Whether every other file would fail the same way.
inline bool EndsJob(const Status& error) {
  return HasReason(error, Reason::kUnreachable) || HasReason(error, Reason::kUnauthenticated) ||
         HasReason(error, Reason::kStoreClosed) || HasReason(error, Reason::kCancelled) ||
         ReasonOf(error) == "DEADLINE_EXCEEDED";
}

// Works on several files at once. `Result` is a FileOutcome, or derives from it.
template <typename Result = FileOutcome>
class FileJobs {
 public:
  FileJobs(const Client& client, std::function<Status(const Result&)> take,
           size_t at_once = kFilesAtOnce)
      : operation_(client),
        on_stop_(operation_.stop(), [this] { stop_.request_stop(); }),
        client_(client.WithCancellation(stop_.get_token())),
        jobs_(at_once, [this, take = std::move(take)](const Result& result) {
          const Status& status = result.change.status();
          return EndsJob(status) ? operation_.Explain(status) : take(result);
        }) {}
  FileJobs(const FileJobs&) = delete;
  FileJobs& operator=(const FileJobs&) = delete;
  ~FileJobs() { stop_.request_stop(); }

  // The client that `work` gets is cancelled if the job ends early, and adds to its progress.
  Status Add(std::function<Result(const Client&)> work) {
    return jobs_.Add([this, work = std::move(work)] {
      uint64_t counted = 0;
      return work(client_.WithProgress([&](const Progress& progress) {
        if (progress.done > counted) operation_.Advance(progress.done - counted);
        counted = progress.done;
      }));
    });
  }
  Status Finish() { return jobs_.Finish(); }

 private:
  // Small files mostly wait for commits, which calls can share.
  static constexpr size_t kFilesAtOnce = 8;

  Operation operation_;
  std::stop_source stop_;
  const std::stop_callback<std::function<void()>> on_stop_;
  const Client client_;
  InOrder<Result> jobs_;
};

}  // namespace histone::client

#endif  // HISTONE_CLIENT_ARCHIVE_FILE_JOBS_H_
