#ifndef HISTONE_ARCHIVE_H_
#define HISTONE_ARCHIVE_H_

#include <deque>
#include <functional>
#include <memory>

#include "histone/bodies.h"
#include "histone/files.h"

// An archive's long jobs, in the library histone::objects. Each works on several files at once,
// goes on after a file has failed, and can be killed and run again. It passes each file's outcome
// to `take`, in order and on the caller's thread. It fails only for what concerns every file, or
// with an error from `take`.
namespace histone::client {

struct FileOutcome {
  std::string id;
  // The row's, if the job has a list.
  uint64_t line = 0;
  absl::StatusOr<FileChange> change = FileChange();
  // What people should know.
  std::vector<std::string> warnings;
};

using TakeOutcome = std::function<absl::Status(const FileOutcome&)>;

// A file of a submission.
struct SubmittedFile {
  std::string id;
  // Below the submission's root.
  std::string file;
  // At least one is needed.
  Checksums checksums;
  // Compared too, if it is given.
  std::optional<uint64_t> file_size;
  // By default the last part of `file`, less ".c4gh".
  std::string name;
  // By default, an index belongs to the file in the same folder whose name goes with its own.
  std::string index_of;
  std::vector<std::string> datasets;
  uint64_t line = 0;
  // If not OK, the row could not be read, and this is its outcome.
  absl::Status status;
};

struct IngestOptions {
  RegisterOptions registration;
  // Replace a registered file's stored body, such as a damaged one.
  bool replace = false;
};

struct Pairings {
  uint64_t paired = 0;
  // Indexes whose file was not among the rows.
  uint64_t unpaired = 0;
};

// Verifies each upload against its checksums, stores its body and registers it. `next` gives
// nothing after the last. A file that is registered and stored already is not read again. At the
// end the indexes are paired, and `take` gets a second outcome for one where that fails.
absl::StatusOr<Pairings> Ingest(
    const Client& client, const std::function<absl::StatusOr<std::optional<SubmittedFile>>()>& next,
    const Root& submission, const Root& bodies, const IngestOptions& options,
    const TakeOutcome& take);

// Finds which file each index of a list belongs to, in about 40 bytes for each that takes part.
class IndexPairing {
 public:
  // Without `index_of`, x.bam.bai and x.bai go with x.bam, and so on. Add a row that failed too,
  // with an empty `id`, so that its index is not taken for that of a namesake.
  void Add(std::string_view id, uint64_t line, std::string_view name, std::string_view index_of);
  // Records the pairs. `take` gets only the failures.
  absl::StatusOr<Pairings> Record(const Client& client, const TakeOutcome& take);

 private:
  enum class Kind : uint8_t { kIndexed, kIndex, kNamedIndex };
  struct Entry {
    // Of the indexed file's name.
    uint64_t hash;
    // Where its id is in `ids_`. With kNamedIndex, that of the indexed file follows.
    uint64_t offset;
    uint32_t line;
    Kind kind;
  };

  std::string_view IdAt(uint64_t offset) const { return &ids_[offset]; }
  // The id of the file that `index` belongs to, or empty.
  absl::StatusOr<std::string_view> FileOf(const Entry& index) const;

  std::deque<Entry> entries_;
  std::string ids_;
};

struct ExportOptions {
  std::string dataset;
  Readers readers;
  // Cut these from each file that has an index, and leave out the files of other kinds. Its `index`
  // is not used.
  std::optional<Regions> regions;
  // Write every file again, whatever is there.
  bool replace = false;
};

struct ExportResult {
  uint64_t erasing = 0;
  // With `regions`: the files that are of another kind and no index, and the first few's names.
  uint64_t left_out = 0;
  std::vector<std::string> some_left_out;
};

// Writes NAME.c4gh for each file of the dataset, and once all are there, manifest.jsonl, which is a
// list for Ingest(). Files that share a name go to ID/NAME.c4gh. A file that an earlier run wrote
// on the same terms is unchanged; the folder .histone keeps the receipts that tell.
absl::StatusOr<ExportResult> ExportDataset(const Client& client, const Root& bodies,
                                           const Root& output, const ExportOptions& options,
                                           const TakeOutcome& take);

struct LinkOptions {
  // One of these two.
  std::string file_id;
  std::string dataset;
  // The gateway's address, such as https://download.example.org.
  std::string gateway;
  // By default in 7 days.
  std::optional<Time> expire_time;
};

struct FileLink : FileOutcome {
  // It ends in the path that an export would give the file. With an index's ending added, it gives
  // the file's index, if that is granted too.
  std::string url;
};

// Makes a link for the file, or for each of the dataset's files that is in use.
absl::Status LinkFiles(const Client& client, const PublicKey& recipient, const LinkOptions& options,
                       const std::function<absl::Status(const FileLink&)>& take);

// CheckFile() for each of the files in use, starting with those whose last check is longest ago.
absl::Status CheckFiles(const Client& client, const ListFilesOptions& files, const Root& bodies,
                        const TakeOutcome& take);

}  // namespace histone::client

#endif  // HISTONE_ARCHIVE_H_
