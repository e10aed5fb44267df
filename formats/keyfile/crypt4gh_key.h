#ifndef HISTONE_FORMATS_KEYFILE_CRYPT4GH_KEY_H_
#define HISTONE_FORMATS_KEYFILE_CRYPT4GH_KEY_H_

#include "formats/keyfile/unlock.h"

// The `c4gh-v1` record inside a Crypt4GH secret key file, and its forerunner of January 2019.
namespace histone::formats::keyfile {

bool IsCrypt4ghRecord(ByteView body);
StatusOr<SecretKey> ReadCrypt4ghRecord(ByteView body, const Unlocker& unlocker);

}  // namespace histone::formats::keyfile

#endif  // HISTONE_FORMATS_KEYFILE_CRYPT4GH_KEY_H_
