#ifndef HISTONE_VERIFY_H_
#define HISTONE_VERIFY_H_

#include "histone/client.h"
#include "histone/io.h"
#include "histone/types.h"

namespace histone::client {

enum class Digest : uint8_t { kFileSha256, kBodySha256, kPlaintextSha256, kPlaintextMd5, kFileMd5 };

// Raw digests. One that was not computed, or is not expected, is empty.
struct Checksums {
  // Of the header and body together.
  Bytes file_sha256;
  Bytes body_sha256;
  // Of the content, after any edit list.
  Bytes plaintext_sha256;
  Bytes plaintext_md5;
  // Of the header and body together. It is computed only on request, and never registered.
  Bytes file_md5;
};

struct VerifyOptions {
  OpenOptions open;
  // What to compute besides the checksums in `expected`. If unset, all but kFileMd5.
  std::optional<std::vector<Digest>> digests;
  // Any that differs is an error, with reason CHECKSUM_MISMATCH.
  Checksums expected;
  // Also make a header for these readers only.
  std::optional<Readers> rewrap_to;
  // If all is well, register the file under this id, with its sizes and checksums, and put it in
  // `datasets`. `rewrap_to` may then name one stored key, and the new header is the one stored.
  // With no checksum to compare, a body that may have broken off fails with reason NOT_WHOLE.
  std::string register_id;
  std::vector<std::string> datasets;
  // Fail with reason NOT_WHOLE if an edit list hides bytes, or if the file cannot prove that it is
  // complete and is compared with no checksum.
  bool require_whole = false;
  // Gets the body of a Crypt4GH file: the very bytes that were sent to be checked, so that nobody
  // can swap them afterwards. Keep them only on OK. Not owned.
  Sink* body_out = nullptr;
  // See RegisterOptions::allow_edit_list.
  bool allow_edit_list = false;
};

struct VerifyResult {
  FileInfo info;
  // The header as it was sent.
  Bytes header;
  uint64_t body_size = 0;
  uint64_t plaintext_size = 0;
  // How many authenticated bytes the edit list hides.
  uint64_t hidden_size = 0;
  Checksums checksums;
  // With `rewrap_to`: the new header, and the stored keys that can read it.
  Bytes rewrapped_header;
  std::vector<KeyVersionRef> rewrapped_keys;
  // With `register_id`: the file was registered under that id before.
  bool already_registered = false;
  // Of a registered file: the values on record that the body matched, such as "body_size" and
  // "plaintext_sha256". Empty if none were registered. A difference is an error.
  std::vector<std::string> matched;
  // The content is itself an encrypted file.
  bool content_is_encrypted = false;
};

// Streams a file to the server, which authenticates every segment, also those that an edit list
// hides, and returns no plaintext. Unless info.proves_completeness, only an expected checksum shows
// that no whole segment was dropped or moved.
absl::StatusOr<VerifyResult> Verify(const Client& client, Input input,
                                    const VerifyOptions& options = {});

}  // namespace histone::client

#endif  // HISTONE_VERIFY_H_
