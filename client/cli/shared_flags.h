#ifndef HISTONE_CLIENT_CLI_SHARED_FLAGS_H_
#define HISTONE_CLIENT_CLI_SHARED_FLAGS_H_

#include <array>
#include <string>
#include <vector>

#include "client/cli/command.h"
#include "client/cli/session.h"
#include "histone/datasets.h"
#include "histone/io.h"
#include "histone/types.h"
#include "histone/verify.h"

// Arguments that several commands share, so that they read and behave alike everywhere. Each
// class declares its flags when it is made, and has their values after Flags::Parse().
namespace histone::cli {

// Whether an argument that should name a key file names none, and looks like a key.
bool IsKeyItself(const std::string& argument);

// A public key file or, if there is no such file, the key itself.
StatusOr<client::PublicKey> LoadPublicKey(const std::string& argument);

// Nothing for an empty argument, which is an option that was not given.
StatusOr<std::optional<client::PublicKey>> LoadPublicKeyIfGiven(const std::string& argument);

// A date, an RFC 3339 time, or a length of time from now or ago.
StatusOr<Time> ParseFutureTime(std::string_view text);
StatusOr<Time> ParsePastTime(std::string_view text);

StatusOr<client::ByteRange> ParseByteRange(std::string_view text);

// Stores exactly `size` bytes, given in hex.
Parser HexInto(Bytes& target, size_t size);

// The checksums of a file, as flags and reports name them.
struct DigestKind {
  std::string_view name;
  std::string_view flag;
  client::Digest digest;
  size_t size;
  Bytes client::Checksums::* field;
};

inline constexpr std::array<DigestKind, 5> kDigests = {{
    {"file_sha256", "file-sha256", client::Digest::kFileSha256, 32,
     &client::Checksums::file_sha256},
    {"body_sha256", "body-sha256", client::Digest::kBodySha256, 32,
     &client::Checksums::body_sha256},
    {"plaintext_sha256", "plaintext-sha256", client::Digest::kPlaintextSha256, 32,
     &client::Checksums::plaintext_sha256},
    {"plaintext_md5", "plaintext-md5", client::Digest::kPlaintextMd5, 16,
     &client::Checksums::plaintext_md5},
    {"file_md5", "file-md5", client::Digest::kFileMd5, 16, &client::Checksums::file_md5},
}};

// Takes a name, or `none`.
Parser DigestInto(std::optional<std::vector<client::Digest>>& target);

Record Describe(const client::Checksums& checksums);

// For the commands that register files.
void DeclareAllowEditList(Flags& flags, bool& target);
void DeclareRegistering(Flags& flags, client::RegisterOptions& options);

// How to open encrypted files.
class OpenFlags {
 public:
  // With `key_only`, just the choice of key and sender.
  explicit OpenFlags(Flags& flags, bool key_only = false);

  StatusOr<client::OpenOptions> Options() const;
  // The file at `path`, which is only the body if --header or --file-id was given.
  StatusOr<client::Input> Open(Session& session, const std::string& path) const;
  // Whether that is the registered file's body below --bodies, since no other is named.
  bool TakesStoredBody(const Session& session, const std::string& path) const {
    return !file_id().empty() && path.empty() && session.has_bodies();
  }

  const std::string& header_path() const { return header_path_; }
  const std::string& file_id() const { return options_.file_id; }

 private:
  std::string header_path_;
  std::string sender_;
  client::OpenOptions options_;
};

// The one encrypted file to read and how to open it.
class InputFlags : public OpenFlags {
 public:
  explicit InputFlags(Flags& flags);

  StatusOr<client::Input> Open(Session& session) const { return OpenFlags::Open(session, path_); }
  // The header file if there is one, nothing with --file-id, or else the input.
  StatusOr<client::Source*> OpenHeader(Session& session) const;

  const std::string& path() const { return path_; }

 private:
  std::string path_;
};

// Where a result goes.
class OutputFlags {
 public:
  // With `header_flag`, that option sends the header to a file of its own.
  explicit OutputFlags(Flags& flags, const std::string& header_flag = "");

  StatusOr<client::Output> Open(Session& session, Content content) const {
    return Open(session, content, path_);
  }
  // With `path` in place of -o.
  StatusOr<client::Output> Open(Session& session, Content content, const std::string& path) const;
  bool has_header_apart() const { return !header_path_.empty(); }

  const std::string& path() const { return path_; }

 private:
  std::string path_;
  std::string header_path_;
};

// Who can read a result.
class ReaderFlags {
 public:
  explicit ReaderFlags(Flags& flags);

  bool empty() const { return recipients_.empty() && keys_.empty(); }
  // Having no reader is wrong usage. `format` is the result's, if that is stated.
  StatusOr<client::Readers> Load(std::string_view format = {}) const;

 private:
  std::vector<std::string> recipients_;
  std::vector<std::string> keys_;
};

// Parts of a file's content.
class RangeFlags {
 public:
  explicit RangeFlags(Flags& flags);

  // Empty only if neither flag was given.
  StatusOr<std::vector<client::ByteRange>> Load(Session& session) const;

 private:
  std::vector<client::ByteRange> ranges_;
  std::string path_;
};

}  // namespace histone::cli

#endif  // HISTONE_CLIENT_CLI_SHARED_FLAGS_H_
