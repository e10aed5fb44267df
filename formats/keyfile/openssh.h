#ifndef HISTONE_FORMATS_KEYFILE_OPENSSH_H_
#define HISTONE_FORMATS_KEYFILE_OPENSSH_H_

#include <string_view>

#include "formats/keyfile/unlock.h"

// OpenSSH's secret key container (PROTOCOL.key) and public key blob (RFC 8709).
namespace histone::formats::keyfile {

inline constexpr std::string_view kSshEd25519 = "ssh-ed25519";

// Whether `word` looks like the name of any SSH key type.
bool IsSshKeyType(std::string_view word);
// Refuses all types but kSshEd25519.
Status CheckSshKeyType(std::string_view type);

// Does not check that the point is valid.
StatusOr<crypto::PublicKey> ReadSshPublicBlob(ByteView blob);
Bytes SshPublicBlob(const crypto::PublicKey& key);

bool IsOpenSshSecretKey(ByteView body);
StatusOr<SecretKey> ReadOpenSshSecretKey(ByteView body, const Unlocker& unlocker);

}  // namespace histone::formats::keyfile

#endif  // HISTONE_FORMATS_KEYFILE_OPENSSH_H_
