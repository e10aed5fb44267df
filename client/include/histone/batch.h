#ifndef HISTONE_BATCH_H_
#define HISTONE_BATCH_H_

#include <functional>
#include <span>

#include "histone/client.h"
#include "histone/types.h"

namespace histone::client {

struct BatchRewrapOptions {
  OpenOptions open;
  Readers readers;
  // Keep the packets that the matching key did not open, so that only its own access moves. If
  // that is to one stored key, a header under another fails with WRONG_KEY_STATE unless `open`
  // names its key.
  bool keep_other_readers = false;
  // Have the server open each new header with each of readers.keys and compare the contents.
  bool check = false;
  // Open and authorize each header, but return no new ones.
  bool validate_only = false;
};

struct BatchItem {
  // Empty with `validate_only`, and when `unchanged`.
  Bytes header;
  // What the old header says.
  FileInfo info;
  // With `keep_other_readers`: the header is already for the one stored key in `readers`.
  bool unchanged = false;
};

// One outcome for each header, in order: a bad header never fails the rest. The whole fails only
// for what concerns them all, such as an unknown key. Makes as many calls as the server's limits
// require.
absl::StatusOr<std::vector<absl::StatusOr<BatchItem>>> BatchRewrap(
    const Client& client, std::span<const Bytes> headers, const BatchRewrapOptions& options);
// The same for registered files, whose stored headers stay as they are.
absl::StatusOr<std::vector<absl::StatusOr<BatchItem>>> BatchRewrapFiles(
    const Client& client, std::span<const std::string> file_ids, const BatchRewrapOptions& options);

struct RewrapDatasetResult {
  uint64_t rewrapped = 0;
  uint64_t failed = 0;
  // Left out, because they are waiting to be erased.
  uint64_t erasing = 0;
};

// Passes the outcome for each of a dataset's files to `take`, by id, holding two pages at a time.
// An error from `take` ends the work and is returned; the audit log then has one page more than it
// got.
absl::StatusOr<RewrapDatasetResult> RewrapDataset(
    const Client& client, std::string_view dataset, const BatchRewrapOptions& options,
    const std::function<absl::Status(const std::string& id, const absl::StatusOr<BatchItem>&)>&
        take);

}  // namespace histone::client

#endif  // HISTONE_BATCH_H_
