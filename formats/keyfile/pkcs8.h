#ifndef HISTONE_FORMATS_KEYFILE_PKCS8_H_
#define HISTONE_FORMATS_KEYFILE_PKCS8_H_

#include "formats/keyfile/unlock.h"

// X25519 and Ed25519 keys in the DER structures that OpenSSL, Go and Java write.
namespace histone::formats::keyfile {

StatusOr<SecretKey> ReadPkcs8(ByteView der);
StatusOr<SecretKey> ReadLockedPkcs8(ByteView der, const Unlocker& unlocker);

struct TypedPublicKey {
  KeyType type;
  crypto::PublicKey key;
};

// Does not check that the point is valid.
StatusOr<TypedPublicKey> ReadPublicKeyInfo(ByteView der);

}  // namespace histone::formats::keyfile

#endif  // HISTONE_FORMATS_KEYFILE_PKCS8_H_
