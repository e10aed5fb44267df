#include "formats/keyfile/pkcs8.h"

#include <optional>

#include "crypto/der_key.h"
#include "formats/keyfile/refusals.h"

namespace histone::formats::keyfile {
namespace {

using crypto::kKeySize;

StatusOr<KeyType> TypeOf(const crypto::DerKey& key) {
  if (key.algorithm == crypto::KeyAlgorithm::kOther) return WrongAlgorithm(key.algorithm_name);
  return key.algorithm == crypto::KeyAlgorithm::kX25519 ? KeyType::kX25519 : KeyType::kEd25519;
}

StatusOr<SecretKey> SecretKeyOf(const crypto::DerKey& found) {
  ASSIGN_OR_RETURN(const KeyType type, TypeOf(found));
  if (found.secret.size() != kKeySize) return Damaged("its key has the wrong size");
  SecretKey key(type, crypto::Secret(found.secret));
  const Recipient own = key.recipient();
  if (found.public_key &&
      !std::ranges::equal(*found.public_key, own.ed25519.value_or(own.x25519))) {
    return HalvesDiffer();
  }
  return key;
}

// Without its PKCS#7 padding; empty if that is invalid.
ByteView Unpadded(ByteView plain, size_t block_size) {
  const uint8_t count = plain.back();
  if (count == 0 || count > block_size || std::ranges::count(plain.last(count), count) != count) {
    return {};
  }
  return plain.first(plain.size() - count);
}

}  // namespace

StatusOr<SecretKey> ReadPkcs8(ByteView der) {
  const std::optional<crypto::DerKey> found = crypto::ParsePrivateKeyInfo(der);
  if (!found) return Damaged("it is not PKCS#8");
  return SecretKeyOf(*found);
}

StatusOr<SecretKey> ReadLockedPkcs8(ByteView der, const Unlocker& unlocker) {
  const auto locked = crypto::ParseEncryptedPrivateKeyInfo(der);
  if (!locked) return Damaged("it is not PKCS#8");
  if (!locked->scheme) {
    return BadKeyFile(
        "the key file is locked with an old or unusual scheme; lock it again with `openssl pkcs8 "
        "-topk8 -v2 aes-256-cbc -in FILE -out NEW`");
  }
  const auto& [kdf, salt, cipher, iv] = *locked->scheme;
  ASSIGN_OR_RETURN(const crypto::Secret key, unlocker.DeriveKey(kdf, salt, cipher->key_size));
  const auto plain = crypto::DecryptKeyFile(*cipher, key.Expose(), iv, locked->ciphertext, {});
  if (!plain) return Damaged("its ciphertext is not whole blocks");
  // There is no tag: a wrong passphrase shows as bad padding or as bytes that are not PKCS#8.
  const auto found = crypto::ParsePrivateKeyInfo(Unpadded(plain->Expose(), cipher->block_size));
  if (!found) return WrongPassphrase();
  return SecretKeyOf(*found);
}

StatusOr<TypedPublicKey> ReadPublicKeyInfo(ByteView der) {
  const std::optional<crypto::DerKey> found = crypto::ParsePublicKeyInfo(der);
  if (!found) return Damaged("it is not a SubjectPublicKeyInfo");
  ASSIGN_OR_RETURN(const KeyType type, TypeOf(*found));
  const ByteView key = found->public_key.value_or(ByteView());
  if (key.size() != kKeySize) return Damaged("its public key has the wrong size");
  return TypedPublicKey{type, ToArray<kKeySize>(key)};
}

}  // namespace histone::formats::keyfile
