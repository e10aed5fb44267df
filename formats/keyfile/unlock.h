#ifndef HISTONE_FORMATS_KEYFILE_UNLOCK_H_
#define HISTONE_FORMATS_KEYFILE_UNLOCK_H_

#include "crypto/kdf.h"
#include "formats/keyfile/keyfile.h"

namespace histone::formats::keyfile {

// What it takes to open a locked key file.
struct Unlocker {
  const PassphraseSource& passphrase;
  const Limits& limits;

  // The only route from a key file to a KDF. Checks the cost, then asks for the passphrase, then
  // derives `size` bytes.
  StatusOr<crypto::Secret> DeriveKey(const crypto::Kdf& kdf, ByteView salt, size_t size) const;
};

}  // namespace histone::formats::keyfile

#endif  // HISTONE_FORMATS_KEYFILE_UNLOCK_H_
