#ifndef HISTONE_LOCAL_H_
#define HISTONE_LOCAL_H_

#include <array>
#include <memory>
#include <span>

#include "histone/files.h"
#include "histone/secret_key.h"
#include "histone/verify.h"

// Encryption and decryption on this machine.
//
// With a server, only the header travels: the server rewraps it to a one-time key that never leaves
// this process. That needs the permission to read data keys, and a Crypt4GH file. A client from
// Client::WithoutServer() opens files of any format with its own key, and gives no fingerprints.
namespace histone::client {

struct LocalEncryptResult {
  OutputInfo output;
  // Those that were asked for.
  Checksums checksums;
  std::vector<std::string> warnings;
};

// Like Encrypt(), for public keys, and without a call to any server. Crypt4GH is written on all
// cores. The sender is the client's own key, if it has one. `digests` come from the same pass.
absl::StatusOr<LocalEncryptResult> EncryptLocally(const Client& client, Source& content,
                                                  Output output, const EncryptOptions& options,
                                                  const std::vector<Digest>& digests = {});

// Like Decrypt(), on all cores. Each core may be in the input's ReadAt() at once; the sink is
// called in order, one call at a time. Regions are cut on one core, within the server's default
// limits.
absl::StatusOr<DecryptResult> DecryptLocally(const Client& client, Input input, Sink& content,
                                             const DecryptOptions& options = {});

// DecryptLocally() if the caller may read the data keys, and otherwise Decrypt(). `file` may be a
// pipe.
absl::Status DecryptWhereAllowed(const Client& client, Source& file, Sink& content);

// The content of a Crypt4GH file, read at any offset, as an index of a BAM or CRAM file asks for
// it. Offsets count after any edit list. A registered file's size is checked when it is opened, and
// its order by the read that completes a pass from its start to its end. Thread-safe.
class SeekableReader {
 public:
  // The input's data must be able to seek, and outlive the reader. If the caller may read the data
  // keys, the server is called only here. Otherwise it decrypts a window at a time, and each is a
  // call. The client's deadline and cancellation also end later reads.
  static absl::StatusOr<SeekableReader> Open(const Client& client, Input input,
                                             const OpenOptions& options = {});

  SeekableReader(SeekableReader&&) noexcept;
  SeekableReader& operator=(SeekableReader&&) noexcept;
  ~SeekableReader();

  const FileInfo& info() const;
  // The content's length. Authentic if info().proves_completeness, or if it is on record.
  uint64_t size() const;
  // Whether it is the server that decrypts.
  bool is_served() const;

  // Fills `buffer` unless the content ends first, and returns the number of bytes read. Even after
  // a failure the buffer holds nothing unauthenticated, and other parts can still be read.
  absl::StatusOr<size_t> ReadAt(uint64_t offset, std::span<uint8_t> buffer) const;

 private:
  class State;
  explicit SeekableReader(std::unique_ptr<State> state);

  std::unique_ptr<State> state_;
};

// Opens the whole body, whatever an edit list says, and cannot be revoked. Wiped on release.
struct DataKey {
  ~DataKey();

  std::array<uint8_t, 32> key{};
  // For data method 1, the associated data of segment 0.
  uint64_t sequence_number = 0;
};

struct DataKeys {
  FileInfo info;
  // In header order.
  std::vector<DataKey> keys;
};

// The keys to a Crypt4GH body, for a caller with a decryptor of its own. `header` may be a whole
// file.
absl::StatusOr<DataKeys> ReadDataKeys(const Client& client, Source& header,
                                      const OpenOptions& options = {});

}  // namespace histone::client

#endif  // HISTONE_LOCAL_H_
