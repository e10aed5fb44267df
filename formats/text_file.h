#ifndef HISTONE_FORMATS_TEXT_FILE_H_
#define HISTONE_FORMATS_TEXT_FILE_H_

#include <string_view>
#include <vector>

#include "base/bytes.h"
#include "base/error.h"
#include "crypto/secret.h"

// Small text files, which may hold secrets, as editors and shells save them.
namespace histone::formats {

// The text as UTF-8 with LF line ends and no byte-order mark. Refuses a file that is neither UTF-8
// nor what its mark names. `name` is for the error.
StatusOr<crypto::Secret> ParseTextFile(ByteView file, std::string_view name);

// The same, for finding ASCII such as a PEM block among bytes that may be anything, or cut short.
crypto::Secret DecodeText(ByteView file);

// Only printable ASCII and white space. A random key of 32 bytes passes once in 10^13 times.
bool IsAsciiText(ByteView file);

// Views into `text`, each without the white space around it.
std::vector<std::string_view> NonBlankLines(std::string_view text);

// The first line that is not blank, without the white space around it. Refuses a file with no such
// line or with several. A passphrase that is not text, such as random bytes, counts as it is.
StatusOr<crypto::Secret> ParsePassphraseFile(ByteView file);

// The same for unlocking a key file, which some tools lock with the empty passphrase.
StatusOr<crypto::Secret> ParseKeyPassphraseFile(ByteView file);

// A master key file: lines starting with `#`, and 32 bytes as hex digits or base64. A file of
// exactly 32 bytes that are not all printable is taken as the raw key.
StatusOr<crypto::Secret> ParseMasterKeyFile(ByteView file);
crypto::Secret FormatMasterKeyFile(const crypto::Secret& key);
// Whether FormatMasterKeyFile() wrote it.
bool IsGeneratedMasterKeyFile(ByteView file);

}  // namespace histone::formats

#endif  // HISTONE_FORMATS_TEXT_FILE_H_
