#include "crypto/secret.h"

#include <botan/hmac_drbg.h>
#include <botan/mac.h>
#include <botan/mem_ops.h>
#include <botan/secmem.h>
#include <sodium.h>

#include <algorithm>

#include "crypto/cipher_library.h"
#include "crypto/random.h"
#include "crypto/require.h"

namespace histone::crypto {

namespace {

// Botan's locked pool takes nothing shorter, and a PIN or passphrase may be.
size_t Allocated(size_t size) { return std::max<size_t>(size, 16); }

// The pool is made on first use and unmapped at exit. Made before a program's globals, it outlives
// the secrets in them. libsodium must be started before any use, and every user links this file.
[[gnu::constructor(101)]] void StartLibraries() {
  Botan::initialize_allocator();
  Require(sodium_init() >= 0, "libsodium");
}

}  // namespace

Secret::Secret(size_t size)
    : data_(size == 0 ? nullptr : Botan::secure_allocator<uint8_t>().allocate(Allocated(size))),
      size_(size) {}

Secret::Secret(ByteView bytes) : Secret(bytes.size()) { Put(ExposeForWriting(), bytes); }

// Each key has a generator of its own, so no state outlives the call or is shared after a fork. We
// seed it, because Botan 2's system generator needs a file descriptor and fails when none is free.
Secret Secret::GenerateKey(size_t size) {
  // SP 800-90A asks for 32 bytes of entropy and 16 of nonce.
  Secret seed(size_t{48});
  FillRandom(seed.ExposeForWriting());
  Botan::HMAC_DRBG generator("SHA-256");
  generator.initialize_with(seed.data_, seed.size_);
  Secret key(size);
  generator.randomize(key.data_, key.size_);
  return key;
}

Secret Secret::Random(size_t size) {
  if (CipherLibraryInUse() == CipherLibrary::kBotan) return GenerateKey(size);
  Secret secret(size);
  FillRandom(secret.ExposeForWriting());
  return secret;
}

Secret Secret::Join(std::initializer_list<ByteView> parts) {
  size_t size = 0;
  for (const ByteView part : parts) size += part.size();
  Secret secret(size);
  MutableByteView rest = secret.ExposeForWriting();
  for (const ByteView part : parts) rest = Put(rest, part);
  return secret;
}

Secret Secret::Consume(std::string& text) {
  Secret secret(AsBytes(text));
  Wipe(text);
  return secret;
}

Secret::~Secret() {
  if (data_ != nullptr) Botan::secure_allocator<uint8_t>().deallocate(data_, Allocated(size_));
}

bool Secret::operator==(const Secret& other) const {
  return ConstantTimeEqual(Expose(), other.Expose());
}

void Wipe(MutableByteView bytes) {
  if (!bytes.empty()) Botan::secure_scrub_memory(bytes.data(), bytes.size());
}

void Wipe(std::string& text) {
  Botan::secure_scrub_memory(text.data(), text.size());
  text.clear();
}

bool ConstantTimeEqual(ByteView a, ByteView b) {
  return a.size() == b.size() && Botan::constant_time_compare(a.data(), b.data(), a.size());
}

}  // namespace histone::crypto
