#include "crypto/nacl.h"

#include <sodium.h>

#include "crypto/require.h"

// libsodium's secretbox is three times as fast as Botan's, and OpenSSL has none.
namespace histone::crypto::nacl {
namespace {

const uint8_t* KeyForSodium(const Secret& key) {
  Require(key.size() == kKeySize, "NaCl key");
  return key.Expose().data();
}

}  // namespace

std::optional<Secret> BoxKey(const X25519Key& own, const PublicKey& peer) {
  constexpr std::array<uint8_t, crypto_core_hsalsa20_INPUTBYTES> kZeros{};
  const std::optional<Secret> shared = own.Agree(peer);
  if (!shared) return std::nullopt;
  Secret key(kKeySize);
  crypto_core_hsalsa20(key.ExposeForWriting().data(), kZeros.data(), KeyForSodium(*shared),
                       nullptr);
  return key;
}

void Seal(const Secret& key, const Nonce& nonce, ByteView plaintext, MutableByteView box) {
  Require(box.size() == plaintext.size() + kTagSize &&
              crypto_secretbox_easy(box.data(), plaintext.data(), plaintext.size(), nonce.data(),
                                    KeyForSodium(key)) == 0,
          "secretbox");
}

bool Open(const Secret& key, const Nonce& nonce, ByteView box, MutableByteView plaintext) {
  Require(box.size() == plaintext.size() + kTagSize, "secretbox");
  return crypto_secretbox_open_easy(plaintext.data(), box.data(), box.size(), nonce.data(),
                                    KeyForSodium(key)) == 0;
}

Mac Auth(const Secret& key, ByteView message) {
  Mac mac{};
  crypto_auth_hmacsha512256(mac.data(), message.data(), message.size(), KeyForSodium(key));
  return mac;
}

Secret Hash(ByteView message) {
  Secret digest(size_t{crypto_hash_sha512_BYTES});
  crypto_hash_sha512(digest.ExposeForWriting().data(), message.data(), message.size());
  return digest;
}

}  // namespace histone::crypto::nacl
