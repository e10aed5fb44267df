#ifndef HISTONE_TYPES_H_
#define HISTONE_TYPES_H_

#include <chrono>
#include <cstdint>
#include <filesystem>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "absl/status/statusor.h"

// What several operations share.
namespace histone::client {

using Bytes = std::vector<uint8_t>;
using Duration = std::chrono::microseconds;
using Time = std::chrono::sys_time<Duration>;

// Zero-based and half-open.
struct ByteRange {
  uint64_t begin = 0;
  // Nothing means the end of the data; a larger value is cut to it.
  std::optional<uint64_t> end;

  bool operator==(const ByteRange&) const = default;
};

// Someone's public key, checked on this machine, so that a secret key file given by mistake never
// reaches the server.
class PublicKey {
 public:
  // Takes 32 raw bytes, 64 hex digits, or the content of a Crypt4GH, OpenSSH or PEM public key
  // file. Hex digits are an X25519 key, or Ed25519 if the `format` to be written is "bdap".
  static absl::StatusOr<PublicKey> Parse(std::string_view content, std::string_view format = {});
  static absl::StatusOr<PublicKey> Load(const std::filesystem::path& path,
                                        std::string_view format = {});
  // The same for a file that may hold several keys, one after another.
  static absl::StatusOr<std::vector<PublicKey>> ParseAll(std::string_view content,
                                                         std::string_view format = {});
  static absl::StatusOr<std::vector<PublicKey>> LoadAll(const std::filesystem::path& path,
                                                        std::string_view format = {});

  // The content of a Crypt4GH public key file.
  std::string ToKeyFile() const;

  // The 32 bytes of the X25519 key, converted from Ed25519 if need be.
  const Bytes& x25519() const { return x25519_; }
  // A form that Parse() and the server take.
  const std::string& encoded() const { return encoded_; }

 private:
  PublicKey(Bytes x25519, std::string encoded)
      : x25519_(std::move(x25519)), encoded_(std::move(encoded)) {}

  Bytes x25519_;
  std::string encoded_;
};

// How to open an encrypted file.
struct OpenOptions {
  // The stored key to use. If empty, the keys that the caller may use are tried.
  std::string key;
  // The version of `key`. If 0, all its enabled versions are tried.
  uint32_t key_version = 0;
  // Accept only what this key wrote.
  std::optional<PublicKey> sender;
  // The format's name. If empty, it is detected.
  std::string format;
  // A registered file, whose stored header is used. The input is then the body, or NoBody() where
  // only a header is needed. If it starts with a Crypt4GH header of its own, that is skipped.
  std::string file_id;
};

// Who can read a result. At least one reader is needed.
struct Readers {
  std::vector<PublicKey> recipients;
  // Names of stored keys.
  std::vector<std::string> keys;
};

// One version of a stored key.
struct KeyVersionRef {
  std::string name;
  uint32_t version = 0;
  // X25519. Empty for a symmetric key.
  Bytes public_key;
};

// What a registered file's body must be. Operations that get the body check it. A caller who serves
// the body itself compares the size, and the digest whenever it reads all of the body.
struct RegisteredBody {
  std::optional<uint64_t> size;
  // At most one digest is set. This is the SHA-256 of each segment's first 12 and last 16 bytes.
  Bytes order_sha256;
  Bytes body_sha256;
  // Only for a caller who may read the content.
  Bytes plaintext_sha256;
  Bytes plaintext_md5;
};

// What a file's header says. Holds no secret.
struct FileInfo {
  std::string format;
  // The key that opened the file.
  KeyVersionRef key;
  std::vector<Bytes> writer_public_keys;
  uint64_t header_size = 0;
  uint32_t packet_count = 0;
  uint32_t opened_packet_count = 0;
  // Crypt4GH: 0, or 1 for AEAD mode.
  uint32_t data_method = 0;
  // Byte counts that alternate between skip and keep, skip first.
  std::optional<std::vector<uint64_t>> edit_list;
  // One for each data key. They stay the same across rewraps.
  std::vector<Bytes> fingerprints;
  // Whether reading to the end shows that nothing was dropped, reordered or cut off.
  bool proves_completeness = false;
  // The id under which the file is registered, if it is and the caller may see it.
  std::string file_id;
  // Empty unless the header gives a registered file's content.
  RegisteredBody registered_body;
  // The length of all content, after any edit list. Set for Crypt4GH version 1 by a SeekableReader,
  // and where the server was told the body's size.
  std::optional<uint64_t> content_size;
};

// A person, as a GA4GH Passport's broker names them.
struct PassportUser {
  std::string issuer;
  std::string subject;
};

// What was newly encrypted.
struct OutputInfo {
  std::string format;
  // The stored keys that can read it.
  std::vector<KeyVersionRef> keys;
  Bytes fingerprint;
  uint64_t content_size = 0;
};

}  // namespace histone::client

#endif  // HISTONE_TYPES_H_
