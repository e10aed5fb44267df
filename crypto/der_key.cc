#include "crypto/der_key.h"

#include <openssl/asn1.h>
#include <openssl/err.h>
#include <openssl/objects.h>

#include <limits>

// OpenSSL's own key decoders would run a file's KDF before its cost could be checked, and 3.0
// refuses PKCS#8 version 2. So OpenSSL reads the elements, and the structures are walked here.
namespace histone::crypto {
namespace {

// Like ByteCursor: a failed read clears `ok` for good. Readers entered from this one share it.
class DerCursor {
 public:
  DerCursor(ByteView der, bool& ok) : rest_(der), ok_(ok) {}

  // The content of the next element, if it has this tag.
  std::optional<ByteView> TakeIf(int tag, int tag_class = V_ASN1_UNIVERSAL) {
    if (rest_.empty()) return std::nullopt;
    const uint8_t* content = rest_.data();
    long size = 0;  // NOLINT(google-runtime-int): OpenSSL's type.
    int found_tag = 0;
    int found_class = 0;
    const int flags = ASN1_get_object(&content, &size, &found_tag, &found_class, std::ssize(rest_));
    // Any other flag means an error or an indefinite length.
    if ((flags & ~V_ASN1_CONSTRUCTED) != 0) {
      ERR_clear_error();
      return std::nullopt;
    }
    if (found_tag != tag || found_class != tag_class) return std::nullopt;
    rest_ = rest_.subspan(content - rest_.data() + size);
    return ByteView(content, size);
  }

  ByteView Take(int tag) {
    const std::optional<ByteView> content = TakeIf(tag);
    Expect(content.has_value());
    return content.value_or(ByteView());
  }

  DerCursor Enter(int tag = V_ASN1_SEQUENCE) { return {Take(tag), ok_}; }

  // A sequence that is all there is.
  DerCursor EnterWhole() {
    const DerCursor sequence = Enter();
    ExpectEnd();
    return sequence;
  }

  // Saturates, so that a huge cost stays huge.
  uint64_t TakeInteger() {
    constexpr uint64_t kLargest = std::numeric_limits<uint64_t>::max();
    const ByteView bytes = Take(V_ASN1_INTEGER);
    Expect(!bytes.empty() && bytes.front() < 0x80);
    uint64_t value = 0;
    for (const uint8_t byte : bytes) value = value > kLargest >> 8 ? kLargest : value << 8 | byte;
    return value;
  }

  // OpenSSL's number for an object identifier.
  int TakeNid() {
    const ByteView element = rest_;
    if (Take(V_ASN1_OBJECT).empty()) return NID_undef;
    const uint8_t* start = element.data();
    ASN1_OBJECT* object = d2i_ASN1_OBJECT(nullptr, &start, std::ssize(element));
    const int nid = OBJ_obj2nid(object);
    ASN1_OBJECT_free(object);
    ERR_clear_error();
    return nid;
  }

  // The content of a bit string without its count of unused bits, which must be zero.
  ByteView WholeBytes(ByteView bits) {
    Expect(!bits.empty() && bits.front() == 0);
    return bits.empty() ? bits : bits.subspan(1);
  }

  void Expect(bool holds) { ok_ = ok_ && holds; }
  void ExpectEnd() { Expect(rest_.empty()); }
  bool empty() const { return rest_.empty(); }

 private:
  ByteView rest_;
  bool& ok_;
};

const char* NameOfAlgorithm(int nid) {
  if (nid == NID_rsaEncryption || nid == NID_rsassaPss) return "RSA";
  if (nid == NID_X9_62_id_ecPublicKey) return "ECDSA";
  return nid == NID_undef ? "unknown" : OBJ_nid2sn(nid);
}

DerKey KeyOfAlgorithm(int nid) {
  if (nid == NID_X25519) return {KeyAlgorithm::kX25519};
  if (nid == NID_ED25519) return {KeyAlgorithm::kEd25519};
  return {KeyAlgorithm::kOther, NameOfAlgorithm(nid)};
}

std::optional<Pbkdf2::Hash> HashOfHmac(int nid) {
  if (nid == NID_hmacWithSHA1) return Pbkdf2::Hash::kSha1;
  if (nid == NID_hmacWithSHA224) return Pbkdf2::Hash::kSha224;
  if (nid == NID_hmacWithSHA256) return Pbkdf2::Hash::kSha256;
  if (nid == NID_hmacWithSHA384) return Pbkdf2::Hash::kSha384;
  if (nid == NID_hmacWithSHA512) return Pbkdf2::Hash::kSha512;
  return std::nullopt;
}

const KeyFileCipher* CipherOf(int nid) {
  if (nid == NID_aes_128_cbc) return FindKeyFileCipher("aes128-cbc");
  if (nid == NID_aes_192_cbc) return FindKeyFileCipher("aes192-cbc");
  if (nid == NID_aes_256_cbc) return FindKeyFileCipher("aes256-cbc");
  if (nid == NID_des_ede3_cbc) return FindKeyFileCipher("3des-cbc");
  return nullptr;
}

// `parameters` stands after the salt.
std::optional<Kdf> TakeKdf(int nid, DerCursor parameters) {
  if (nid == NID_id_scrypt) {
    return Scrypt{.n = parameters.TakeInteger(),
                  .r = parameters.TakeInteger(),
                  .p = parameters.TakeInteger()};
  }
  const uint64_t rounds = parameters.TakeInteger();
  parameters.TakeIf(V_ASN1_INTEGER);  // The key size, which the cipher fixes.
  const auto hash =
      HashOfHmac(parameters.empty() ? NID_hmacWithSHA1 : parameters.Enter().TakeNid());
  if (!hash) return std::nullopt;
  return Pbkdf2{*hash, rounds};
}

std::optional<Pbes2> TakeScheme(DerCursor algorithm) {
  if (algorithm.TakeNid() != NID_pbes2) return std::nullopt;
  DerCursor parts = algorithm.Enter();
  DerCursor derivation = parts.Enter();
  DerCursor encryption = parts.Enter();
  const int kdf_nid = derivation.TakeNid();
  const KeyFileCipher* cipher = CipherOf(encryption.TakeNid());
  if (cipher == nullptr || (kdf_nid != NID_id_pbkdf2 && kdf_nid != NID_id_scrypt)) {
    return std::nullopt;
  }
  const ByteView iv = encryption.Take(V_ASN1_OCTET_STRING);
  encryption.Expect(iv.size() == cipher->iv_size);
  DerCursor parameters = derivation.Enter();
  const ByteView salt = parameters.Take(V_ASN1_OCTET_STRING);
  const std::optional<Kdf> kdf = TakeKdf(kdf_nid, parameters);
  if (!kdf) return std::nullopt;
  return Pbes2{*kdf, salt, cipher, iv};
}

}  // namespace

std::optional<DerKey> ParsePrivateKeyInfo(ByteView der) {
  bool ok = true;
  DerCursor info = DerCursor(der, ok).EnterWhole();
  info.Expect(info.TakeInteger() <= 1);
  DerKey key = KeyOfAlgorithm(info.Enter().TakeNid());
  DerCursor wrapped = info.Enter(V_ASN1_OCTET_STRING);
  if (key.algorithm != KeyAlgorithm::kOther) {
    key.secret = wrapped.Take(V_ASN1_OCTET_STRING);
    wrapped.ExpectEnd();
  }
  info.TakeIf(0, V_ASN1_CONTEXT_SPECIFIC);  // Attributes.
  if (const std::optional<ByteView> attached = info.TakeIf(1, V_ASN1_CONTEXT_SPECIFIC)) {
    // Some writers put a whole bit string inside the tag, where the standard has only its content.
    key.public_key =
        info.WholeBytes(DerCursor(*attached, ok).TakeIf(V_ASN1_BIT_STRING).value_or(*attached));
  }
  info.ExpectEnd();
  if (!ok) return std::nullopt;
  return key;
}

std::optional<DerKey> ParsePublicKeyInfo(ByteView der) {
  bool ok = true;
  DerCursor info = DerCursor(der, ok).EnterWhole();
  DerKey key = KeyOfAlgorithm(info.Enter().TakeNid());
  key.public_key = info.WholeBytes(info.Take(V_ASN1_BIT_STRING));
  info.ExpectEnd();
  if (!ok) return std::nullopt;
  return key;
}

std::optional<EncryptedPrivateKeyInfo> ParseEncryptedPrivateKeyInfo(ByteView der) {
  bool ok = true;
  DerCursor info = DerCursor(der, ok).EnterWhole();
  EncryptedPrivateKeyInfo locked{.scheme = TakeScheme(info.Enter()),
                                 .ciphertext = info.Take(V_ASN1_OCTET_STRING)};
  info.ExpectEnd();
  if (!ok) return std::nullopt;
  return locked;
}

}  // namespace histone::crypto
