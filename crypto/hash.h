#ifndef HISTONE_CRYPTO_HASH_H_
#define HISTONE_CRYPTO_HASH_H_

#include <array>
#include <initializer_list>
#include <memory>
#include <string_view>

#include "base/bytes.h"
#include "crypto/secret.h"

struct evp_md_ctx_st;

// Checksums and SHAKE are in hash.cc, BLAKE2b in blake2b.cc and HMAC in hmac.cc.
namespace histone::crypto {

// MD5 is here because archives record it as a checksum; nothing relies on it for security.
enum class HashKind : uint8_t { kMd5, kSha256, kSha512 };

// A running hash. Not thread-safe.
class Hasher {
 public:
  explicit Hasher(HashKind kind);

  void Update(ByteView bytes);
  // Returns the digest and starts afresh.
  Bytes Finish();

 private:
  std::unique_ptr<evp_md_ctx_st, void (*)(evp_md_ctx_st*)> context_;
};

Bytes Sha256(ByteView bytes);

// The first `size` bytes of SHAKE256 (FIPS 202) over the joined parts.
Secret Shake256(size_t size, std::initializer_list<ByteView> parts);

// Unkeyed BLAKE2b over the joined parts. `size`, in bytes, is a parameter of the hash: a short
// digest is not the start of a longer one.
Secret Blake2b(size_t size, std::initializer_list<ByteView> parts);

using Mac = std::array<uint8_t, 32>;

// HMAC-SHA-256 over the fields, each with its length in front, so that no two lists give the same
// input.
Mac Authenticate(const Secret& key, std::initializer_list<ByteView> fields);

// HMAC-SHA-256 of the message as it is, for other people's protocols.
Secret PlainHmac(const Secret& key, ByteView message);

// Authenticate() for many messages under one key, which is set up once. Not thread-safe.
class MacSeries {
 public:
  explicit MacSeries(const Secret& key);
  ~MacSeries();

  Mac Authenticate(std::initializer_list<ByteView> fields);

 private:
  struct State;
  std::unique_ptr<State> state_;
};

// An independent 32-byte key for each purpose and context, from a uniformly random `key`.
Secret DeriveKey(const Secret& key, std::string_view purpose, ByteView context = {});

}  // namespace histone::crypto

#endif  // HISTONE_CRYPTO_HASH_H_
