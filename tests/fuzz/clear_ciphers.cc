// The linker puts these in place of the libraries' ciphers, in the fuzzers alone. Anyone can write
// an authentic file to a public key, so what lies behind a tag is hostile input too, but a fuzzer
// could never forge the tag. Here ciphertext equals plaintext, and a tag is valid if it is all
// zeros. The copies also let AddressSanitizer check the buffers, which it cannot do in a library.

#include <openssl/evp.h>
#include <sodium.h>

#include <algorithm>
#include <cstring>
#include <utility>

namespace {

constexpr size_t kTagSize = 16;

bool tag_is_valid = true;

bool IsZero(const void* tag) {
  return std::count(static_cast<const char*>(tag), static_cast<const char*>(tag) + kTagSize, 0) ==
         kTagSize;
}

void Copy(unsigned char* to, const unsigned char* from, size_t size) {
  if (size > 0) std::memmove(to, from, size);
}

}  // namespace

// NOLINTBEGIN(*-reserved-identifier,*-identifier-naming,cert-dcl*): the linker fixes the names.
extern "C" {

int __wrap_EVP_CipherUpdate(EVP_CIPHER_CTX* /*context*/, unsigned char* out, int* written,
                            const unsigned char* in, int size) {
  if (out != nullptr) Copy(out, in, size);
  *written = size;
  return 1;
}

int __wrap_EVP_CIPHER_CTX_ctrl(EVP_CIPHER_CTX* /*context*/, int command, int size, void* tag) {
  if (command == EVP_CTRL_AEAD_GET_TAG) std::memset(tag, 0, size);
  if (command == EVP_CTRL_AEAD_SET_TAG) tag_is_valid = IsZero(tag);
  return 1;
}

int __wrap_EVP_CipherFinal_ex(EVP_CIPHER_CTX* /*context*/, unsigned char* /*out*/, int* written) {
  *written = 0;
  return std::exchange(tag_is_valid, true) ? 1 : 0;
}

int __wrap_crypto_secretbox_easy(unsigned char* box, const unsigned char* plain, size_t size,
                                 const unsigned char* /*nonce*/, const unsigned char* /*key*/) {
  Copy(box + kTagSize, plain, size);
  std::memset(box, 0, kTagSize);
  return 0;
}

int __wrap_crypto_secretbox_open_easy(unsigned char* plain, const unsigned char* box, size_t size,
                                      const unsigned char* /*nonce*/,
                                      const unsigned char* /*key*/) {
  if (size < kTagSize || !IsZero(box)) return -1;
  Copy(plain, box + kTagSize, size - kTagSize);
  return 0;
}

int __wrap_crypto_auth_hmacsha512256(unsigned char* mac, const unsigned char* /*message*/,
                                     size_t /*size*/, const unsigned char* /*key*/) {
  std::memset(mac, 0, crypto_auth_hmacsha512256_BYTES);
  return 0;
}

}  // extern "C"
// NOLINTEND(*-reserved-identifier,*-identifier-naming,cert-dcl*)
