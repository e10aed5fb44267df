#ifndef HISTONE_DATASETS_H_
#define HISTONE_DATASETS_H_

#include <functional>
#include <span>

#include "histone/client.h"
#include "histone/io.h"
#include "histone/types.h"
#include "histone/verify.h"

// The Crypt4GH files whose headers the server keeps under an archive's own ids, and the datasets
// that group them. An id is UTF-8 text of up to 1,024 bytes, with no control character, and no
// space at either end. Doing anything here a second time changes nothing.
namespace histone::client {

enum class FileState : uint8_t { kUnknown, kActive, kEraseScheduled, kErased };

// In lower case, such as "erase_scheduled".
std::string_view NameOf(FileState state);

// What a read of a file's stored body found.
enum class CheckResult : uint8_t { kNone, kPassed, kDamaged, kMissing };

// In lower case, such as "damaged". Empty for kNone.
std::string_view NameOf(CheckResult result);

struct RegisteredFile {
  std::string id;
  FileState state = FileState::kUnknown;
  // The key version that opens the stored header.
  KeyVersionRef key;
  std::string format;
  // See FileInfo::fingerprints.
  std::vector<Bytes> fingerprints;
  // As far as the caller may see them.
  std::vector<std::string> datasets;
  // Those that were registered. Only a caller who may verify the file sees the content's checksums.
  std::optional<uint64_t> body_size;
  std::optional<uint64_t> plaintext_size;
  Checksums checksums;
  // The sizes and checksums come from Verify(). Otherwise they were only stated.
  bool verified = false;
  // An erased file has neither.
  std::optional<Time> create_time;
  std::string creator;
  // When it will be, or was, erased.
  std::optional<Time> erase_time;
  // Verify() found a checksum that was stated for the file. If not, an upload that has one corrects
  // the sizes and checksums.
  bool checksum_compared = false;
  // What its content is called, such as "reads.bam"; or empty.
  std::string name;
  // Relative to the reader's own root; see bodies.h.
  std::string body_path;
  // Its indexes, oldest first, or the file whose index it is.
  std::vector<std::string> index_ids;
  std::string index_of;
  // The last check of its stored body. A damaged file is not delivered until it passes again.
  std::optional<Time> check_time;
  CheckResult check_result = CheckResult::kNone;
  // See RegisteredBody.
  Bytes order_sha256;
};

// What a call did to one file.
struct FileChange {
  // It already was as the call asked.
  bool unchanged = false;
};

// One outcome for each file, in order: a bad file never fails the rest. The functions that return
// these make as many calls as the server's limits require, and fail as a whole only for what
// concerns all files. Some may have been changed by then.
using FileChanges = std::vector<absl::StatusOr<FileChange>>;

struct NewFile {
  std::string id;
  Bytes header;
  std::vector<std::string> datasets;
  // What the archive has on record, for Verify() to check the body against later.
  std::optional<uint64_t> body_size;
  std::optional<uint64_t> plaintext_size;
  Checksums checksums;
};

struct RegisterOptions {
  OpenOptions open;
  // Store each header rewrapped for this stored key alone. If empty, it is stored as it is.
  std::string to_key;
  // Put every file in these, besides its own.
  std::vector<std::string> datasets;
  // Accept a header with an edit list. Such a file may be a part that shares its data key with the
  // whole: a grant of the part then opens all of that, and erasing the part shuts it.
  bool allow_edit_list = false;
};

// `header` may be a whole file, of which only the header is sent. Verify() can register a file too.
absl::StatusOr<FileChange> RegisterFile(const Client& client, std::string_view id, Source& header,
                                        const RegisterOptions& options = {});
// They take effect in order. A file may come several times, as once for each of its datasets.
absl::StatusOr<FileChanges> RegisterFiles(const Client& client, std::span<const NewFile> files,
                                          const RegisterOptions& options = {});

// New facts about a registered file. An empty field leaves its fact as it is. Names and paths are
// relative, with no part that is empty, `.` or `..`. None of these gives access to anything.
struct FileUpdate {
  std::string id;
  std::string name;
  std::string body_path;
  std::string index_of;
};

absl::StatusOr<FileChanges> UpdateFiles(const Client& client, std::span<const FileUpdate> files);

// For a caller that has just read the stored body itself. CheckFile() in bodies.h does both.
absl::Status RecordCheck(const Client& client, std::string_view id, CheckResult result);

// A file outside the caller's scope looks like one that does not exist.
absl::StatusOr<RegisteredFile> GetFile(const Client& client, std::string_view id);
// The file's newest index.
absl::StatusOr<RegisteredFile> GetIndex(const Client& client, const RegisteredFile& file);
absl::StatusOr<Bytes> GetStoredHeader(const Client& client, std::string_view id);

// A file must match every filter that is set.
struct ListFilesOptions {
  std::string dataset;
  // The key that opens its header.
  std::string key;
  // The start of its id.
  std::string prefix;
  // List the files that are erased or waiting to be, and no others.
  bool erased = false;
};

// Passes the files in the caller's scope to `take`, by id, holding one page at a time. An error
// from `take` ends the listing and is returned.
absl::Status ListFiles(const Client& client, const ListFilesOptions& options,
                       const std::function<absl::Status(const RegisteredFile&)>& take);

struct FilePage {
  // It may be short or empty even when more follow.
  std::vector<RegisteredFile> files;
  // Empty on the last page.
  std::string next_page_token;
};

// The same for a service that has pages of its own. A page has at most 1,000 files.
absl::StatusOr<FilePage> ListFilePage(const Client& client, std::string_view dataset, int page_size,
                                      std::string_view page_token);

struct EraseFileOptions {
  // By default 30 days, or the server's minimum if that is longer.
  std::optional<Duration> wait;
  // For the audit record.
  std::string reason;
};

// Stops the server from opening any copy of the file's header, and deletes the stored one once the
// wait is over. Headers that were issued to recipients stay readable. Both functions take the
// file's indexes along, and name those in the result's `index_ids`.
absl::StatusOr<RegisteredFile> EraseFile(const Client& client, std::string_view id,
                                         const EraseFileOptions& options = {});
// Cancels an erasure during its wait.
absl::StatusOr<RegisteredFile> RestoreFile(const Client& client, std::string_view id);

struct MigrateRegisteredResult {
  // The version that files were moved to.
  KeyVersionRef key;
  // In a dry run, the files that would be.
  uint64_t migrated = 0;
  // Already on that version.
  uint64_t unchanged = 0;
  // Left where they are, because they are waiting to be erased.
  uint64_t erasing = 0;
  uint64_t failed = 0;
  // Not OK if the run ended before it had seen every file, as when the server was lost.
  absl::Status interruption;
  // Left where they are, because they are under another key and `from_key` names none.
  uint64_t other_key = 0;
};

struct MigrateRegisteredOptions {
  // The stored key whose newest enabled version the files move to.
  std::string to_key;
  // The stored key that they leave. If empty, only the older versions of `to_key`.
  std::string from_key;
  // Only this dataset's files.
  std::string dataset;
  bool dry_run = false;
  // Both are called on the caller's thread: for each failure, and with the counts after each page.
  std::function<void(const std::string& id, const absl::Status&)> on_failure;
  std::function<void(const MigrateRegisteredResult&)> on_progress;
};

// Has the server move stored headers to a key's newest version, keeping other readers' packets.
// Running it again resumes it. All is done only if `failed` is 0 and `interruption` OK.
absl::StatusOr<MigrateRegisteredResult> MigrateRegistered(const Client& client,
                                                          const MigrateRegisteredOptions& options);

// A set of registered files, which exists as long as it holds one.
struct Dataset {
  std::string id;
  // How many of its files the caller may see, and the names of their keys.
  uint64_t file_count = 0;
  std::vector<std::string> keys;
};

// Putting a file in a dataset grants it to all who have a grant on that dataset.
absl::StatusOr<FileChanges> AddDatasetFiles(const Client& client, std::string_view dataset,
                                            std::span<const std::string> file_ids);
// A file that is not in the dataset, or does not exist, comes back as unchanged.
absl::StatusOr<FileChanges> RemoveDatasetFiles(const Client& client, std::string_view dataset,
                                               std::span<const std::string> file_ids);

absl::StatusOr<Dataset> GetDataset(const Client& client, std::string_view id);

struct ListDatasetsOptions {
  // Only datasets whose id starts with this.
  std::string prefix;
};

// All the datasets that hold a file in the caller's scope, by id.
absl::StatusOr<std::vector<Dataset>> ListDatasets(const Client& client,
                                                  const ListDatasetsOptions& options = {});
// The same in constant memory. It stops at the first error that `take` returns.
absl::Status ListDatasets(const Client& client, const ListDatasetsOptions& options,
                          const std::function<absl::Status(const Dataset&)>& take);

}  // namespace histone::client

#endif  // HISTONE_DATASETS_H_
