#include "crypto/secret.h"

#include <botan/mem_ops.h>
#include <botan/secmem.h>

#include <algorithm>

#include "crypto/random.h"

namespace histone::crypto {

namespace {

// Botan's locked pool takes nothing shorter, and a PIN or passphrase may be.
size_t Allocated(size_t size) { return std::max<size_t>(size, 16); }

}  // namespace

Secret::Secret(size_t size)
    : data_(size == 0 ? nullptr : Botan::secure_allocator<uint8_t>().allocate(Allocated(size))),
      size_(size) {}

Secret::Secret(ByteView bytes) : Secret(bytes.size()) { Put(ExposeForWriting(), bytes); }

Secret Secret::Random(size_t size) {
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
