#ifndef HISTONE_SERVICE_OPERATIONS_FILES_FILE_REQUEST_H_
#define HISTONE_SERVICE_OPERATIONS_FILES_FILE_REQUEST_H_

#include <string>
#include <vector>

#include "formats/format.h"
#include "service/operations/files/resolved_readers.h"
#include "service/rpc/context.h"
#include "service/state/stored_files.h"

namespace histone::service {

// What a call wants with a file.
struct Purpose {
  // As in AccessRequest.
  Permissions use = 0;
  // Whom the file is passed on to, if anyone. They must outlive the permit.
  const ResolvedReaders* readers = nullptr;
  Extent extent = Extent::kWhole;
  bool is_parsed = false;
};

// What a call asks of one file, before any key is tried. It leads to a Match, and that to a Permit.
class FileRequest {
 public:
  // Refuses what can be told without the file. Requests that share `finder` share its queries.
  static StatusOr<FileRequest> Create(const Context& context, const v1::OpenOptions& open,
                                      const Purpose& purpose,
                                      std::shared_ptr<FileFinder> finder = nullptr);

  // Refuses a caller whose roles cannot be enough, and brings needs() up to date.
  Status CheckNeeds();
  // The named file's stored header, or else `given`.
  StatusOr<ByteView> HeaderOr(ByteView given) const;
  // Looks up the registered file that has the first fingerprint.
  Status Identify(OpenedFile& file) const;

  // Both arguments must outlive the request.
  void Prefer(std::string_view key) { preferred_ = key; }
  void ShareAgreements(formats::AgreementCache& cache) { options_.agreements = &cache; }

  const Context& context() const { return context_; }
  FileFinder& finder() const { return *finder_; }
  const formats::OpenOptions& options() const { return options_; }
  // Null if the request names no registered file.
  const StoredFile& named_file() const { return named_file_; }
  // As the request or its registered file names them; or empty and zero.
  const std::string& key() const { return key_; }
  uint32_t key_version() const { return key_version_; }
  std::string_view preferred() const { return preferred_; }
  const ResolvedReaders* readers() const { return readers_; }
  // The question for the access rule, less the key and the file.
  const AccessRequest& question() const { return question_; }
  // See NeedsOnSource().
  const std::vector<Permissions>& needs() const { return needs_; }

 private:
  FileRequest(const Context& context, const v1::OpenOptions& open, const Purpose& purpose,
              std::shared_ptr<FileFinder> finder);

  Status NameFile(const std::string& id);

  Context context_;
  std::shared_ptr<FileFinder> finder_;
  formats::OpenOptions options_;
  StoredFile named_file_;
  std::string key_;
  uint32_t key_version_;
  std::string_view preferred_;
  const ResolvedReaders* readers_;
  AccessRequest question_;
  std::vector<Permissions> needs_;
};

}  // namespace histone::service

#endif  // HISTONE_SERVICE_OPERATIONS_FILES_FILE_REQUEST_H_
