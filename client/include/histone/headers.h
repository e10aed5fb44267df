#ifndef HISTONE_HEADERS_H_
#define HISTONE_HEADERS_H_

#include "histone/client.h"
#include "histone/io.h"
#include "histone/types.h"

// Operations that send a file's header to the server. A body is copied on this machine, by the
// kernel where it can. Of a Crypt4GH body that is stored apart, the server authenticates the first
// segment, and a registered body is compared with its record. A source called `header` may be a
// whole file. Of a file that is not Crypt4GH, the start is sent, up to
// ClientOptions::max_header_size. With OpenOptions::file_id nothing of the file is sent, and
// `header` may be NoBody().
namespace histone::client {

struct InspectOptions {
  OpenOptions open;
};

// `input` may be a header alone. A Tanker file whose start does not show its key is streamed to the
// server, which takes the permission to verify.
absl::StatusOr<FileInfo> Inspect(const Client& client, Input input,
                                 const InspectOptions& options = {});

struct NewHeader {
  // Goes before the unchanged body.
  Bytes header;
  // What the old header says.
  FileInfo info;
  // What people should know about the result.
  std::vector<std::string> warnings;
};

struct AddRecipientsOptions {
  OpenOptions open;
  Readers readers;
};

// Makes a header for the existing readers and the new ones.
absl::StatusOr<NewHeader> AddRecipientsToHeader(const Client& client, Source& header,
                                                const AddRecipientsOptions& options);
// The same, and writes that header and the body to `output`.
absl::StatusOr<NewHeader> AddRecipients(const Client& client, Input input, Output output,
                                        const AddRecipientsOptions& options);

struct RewrapOptions {
  OpenOptions open;
  Readers readers;
  // Keep the packets that the matching key did not open, so that only its own access moves.
  bool keep_other_readers = false;
  // For when the body is not at hand. It must be the registered size, and a Crypt4GH draft header
  // with a checksum needs it.
  std::optional<uint64_t> body_size;
  // Holds such a body if the input cannot seek; see SpliceOptions::spool_directory.
  std::filesystem::path spool_directory;
};

// Makes a header for the new readers only. A Crypt4GH draft header becomes one of version 1.
absl::StatusOr<NewHeader> RewrapHeader(const Client& client, Source& header,
                                       const RewrapOptions& options);
// The same, and writes that header and the body to `output`.
absl::StatusOr<NewHeader> Rewrap(const Client& client, Input input, Output output,
                                 const RewrapOptions& options);

// For a caller who got a header alone, with `info`: copies the body, and fails unless it is the one
// on record. The server is not called.
absl::Status CopyBody(const Client& client, const FileInfo& info, Source& body, Sink& out);

struct PlanSpliceOptions {
  OpenOptions open;
  Readers readers;
  // The content to keep, counted after any edit list: the union of the ranges in file order.
  std::vector<ByteRange> ranges;
  // Needed unless the source is a whole file that can seek.
  std::optional<uint64_t> body_size;
};

// The new file is `header`, then each of `body_ranges` of the old body, then `trailer`. The header
// holds the original's data key, and so opens the whole original.
struct SplicePlan {
  Bytes header;
  std::vector<ByteRange> body_ranges;
  Bytes trailer;
  // What the old header says.
  FileInfo info;
  uint64_t content_size = 0;
  // How many bytes outside the ranges the copied segments hold.
  uint64_t exposed_size = 0;
  // What the caller should know about the new file, for people.
  std::vector<std::string> warnings;
};

// Plans a splice that only copies whole segments, for a caller that serves the body itself.
absl::StatusOr<SplicePlan> PlanSplice(const Client& client, Source& header,
                                      const PlanSpliceOptions& options);

}  // namespace histone::client

#endif  // HISTONE_HEADERS_H_
