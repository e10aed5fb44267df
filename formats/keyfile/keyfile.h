#ifndef HISTONE_FORMATS_KEYFILE_KEYFILE_H_
#define HISTONE_FORMATS_KEYFILE_KEYFILE_H_

#include <functional>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "base/bytes.h"
#include "base/error.h"
#include "crypto/secret.h"
#include "formats/keys.h"
#include "formats/limits.h"

// Key files as other tools write them and as people save them, in base64 too. No error repeats a
// file's content.
namespace histone::formats {

// Called at most once, and only for a locked file.
using PassphraseSource = std::function<StatusOr<crypto::Secret>()>;

// Reads a Crypt4GH, OpenSSH or PKCS#8 secret key file, or 64 hex digits. Hex digits need `type`;
// a file that states another type is refused.
StatusOr<SecretKey> ParseSecretKey(ByteView file, std::optional<KeyType> type,
                                   const PassphraseSource& passphrase, const Limits& limits = {});

// Reads 32 raw bytes or 64 hex digits of an X25519 key, `ed25519:` and 64 hex digits, or a
// Crypt4GH, OpenSSH or PEM public key file. Refuses secret key files, and keys that are invalid or
// of low order. `format` is the one to be written: for BDAP, bare hex digits are an Ed25519 key.
StatusOr<Recipient> ParseRecipient(ByteView file, const Limits& limits = {},
                                   std::string_view format = {});

// The same for a file that may hold several keys, one after another.
StatusOr<std::vector<Recipient>> ParseRecipients(ByteView file, const Limits& limits = {},
                                                 std::string_view format = {});

// A Crypt4GH secret key file, locked unless `passphrase` is empty. The comment is below 64 KiB.
crypto::Secret FormatSecretKey(const crypto::Secret& x25519, const crypto::Secret& passphrase,
                               std::string_view comment);

// A Crypt4GH public key file.
std::string FormatPublicKey(const crypto::PublicKey& key);

// An `ssh-ed25519` line without a comment, ending in a newline.
std::string FormatSshPublicKey(const crypto::PublicKey& ed25519_key);

// A short form from which ParseRecipient gives `recipient` back, for any format.
std::string EncodeRecipient(const Recipient& recipient);

}  // namespace histone::formats

#endif  // HISTONE_FORMATS_KEYFILE_KEYFILE_H_
