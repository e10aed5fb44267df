#include <botan/hash.h>
#include <sodium.h>

#include <string>

#include "crypto/cipher_library.h"
#include "crypto/hash.h"
#include "crypto/require.h"

// BLAKE2b is libsodium's, which is faster, unless Botan is selected.
namespace histone::crypto {
namespace {

void Blake2bBySodium(std::initializer_list<ByteView> parts, MutableByteView digest) {
  crypto_generichash_blake2b_state state;
  Require(crypto_generichash_blake2b_init(&state, nullptr, 0, digest.size()) == 0, "BLAKE2b");
  for (const ByteView part : parts) {
    crypto_generichash_blake2b_update(&state, part.data(), part.size());
  }
  crypto_generichash_blake2b_final(&state, digest.data(), digest.size());
  sodium_memzero(&state, sizeof(state));
}

// The input is a shared secret, so the hash lives for one call and its end wipes it.
void Blake2bByBotan(std::initializer_list<ByteView> parts, MutableByteView digest) {
  const auto hash =
      Botan::HashFunction::create("BLAKE2b(" + std::to_string(8 * digest.size()) + ")");
  Require(hash != nullptr, "Botan BLAKE2b");
  for (const ByteView part : parts) hash->update(part.data(), part.size());
  hash->final(digest.data());
}

}  // namespace

Secret Blake2b(size_t size, std::initializer_list<ByteView> parts) {
  Require(size > 0 && size <= crypto_generichash_blake2b_BYTES_MAX, "BLAKE2b size");
  Secret digest(size);
  const auto run = CipherLibraryInUse() == CipherLibrary::kBotan ? Blake2bByBotan : Blake2bBySodium;
  run(parts, digest.ExposeForWriting());
  return digest;
}

}  // namespace histone::crypto
