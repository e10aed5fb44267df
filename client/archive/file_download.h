#ifndef HISTONE_CLIENT_ARCHIVE_FILE_DOWNLOAD_H_
#define HISTONE_CLIENT_ARCHIVE_FILE_DOWNLOAD_H_

#include "client/archive/download_folder.h"
#include "client/archive/gateway_client.h"
#include "client/transport/operation.h"

namespace histone::client {

std::string DecryptedPathOf(std::string path);

// Takes one offer to its place in the folder.
class FileDownload {
 public:
  // What all the files of a download share.
  struct Job {
    GatewayClient& gateway;
    const Root& root;
    bool replace = false;
    // Called once for each file, with the number of bytes that it lacks.
    std::function<void(uint64_t)> expect;
    std::function<void(uint64_t)> advance;
  };

  // All three must outlive it.
  FileDownload(const Client& client, const Job& job, const Offer& offer);

  FileOutcome Run();

 private:
  // Goes on from whatever is on disk.
  StatusOr<FileChange> Try();
  Status LearnFacts();
  Status FetchHeader();
  Status FetchAndFinish();
  // Completes the file and checks it.
  Status Fill(const PartialFile& partial);
  Status FetchFrom(uint64_t offset, const File& out, BodyComparison& comparison);
  // The two ends for a file with the whole body, whose header may be an earlier one.
  Status SealWithHeader(const std::filesystem::path& encrypted);
  Status DecryptFrom(const std::filesystem::path& encrypted);
  Status CheckVacant() const;
  void Expect(uint64_t bytes);

  const Client& client_;
  const Job& job_;
  const Offer& offer_;
  const Operation operation_;
  const bool decrypts_;
  // Where the result goes, below the root.
  const std::string path_;

  OfferFacts facts_;
  // Tells this body from all others.
  std::string body_;
  Bytes header_;
  uint64_t fetched_ = 0;
  // Whether the last try built on bytes that it had not fetched itself.
  bool has_resumed_ = false;
  bool keeps_old_header_ = false;
  bool is_expected_ = false;
};

}  // namespace histone::client

#endif  // HISTONE_CLIENT_ARCHIVE_FILE_DOWNLOAD_H_
