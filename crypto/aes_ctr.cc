#include "crypto/aes_ctr.h"

#include "crypto/key_file_cipher.h"
#include "crypto/require.h"

namespace histone::crypto {

// Counter mode is its own inverse, so the routine that unlocks key files serves both ways.
Secret Aes256Ctr(ByteView key, ByteView counter, ByteView blocks) {
  Secret result =
      DecryptKeyFile(*FindKeyFileCipher("aes256-ctr"), key, counter, blocks, {}).value_or(Secret());
  Require(!result.empty(), "AES-256-CTR");
  return result;
}

}  // namespace histone::crypto
