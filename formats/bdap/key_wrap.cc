#include "formats/bdap/key_wrap.h"

#include <algorithm>
#include <map>

#include "crypto/hash.h"
#include "crypto/key_file_cipher.h"

namespace histone::formats::bdap {
namespace {

using crypto::kKeySize;
using crypto::PublicKey;
using crypto::Secret;

constexpr size_t kGcmNonceSize = 12;

// Wraps a secret for one reader, and unwraps it.
Secret ApplyWrap(const Secret& shared, const PublicKey& reader, const PublicKey& ephemeral,
                 ByteView value) {
  const Secret derived =
      crypto::Shake256(kKeySize + crypto::kAesBlockSize, {shared.Expose(), reader, ephemeral});
  return crypto::Aes256Ctr(derived.Expose().first(kKeySize), derived.Expose().subspan(kKeySize),
                           value);
}

Status CheckCount(size_t count, const Limits& limits) {
  if (count == 0) {
    return Error(Reason::kInvalidArgument,
                 "a BDAP file needs a reader; give at least one Ed25519 public key");
  }
  if (count > kMaxSlots) {
    return Error(Reason::kInvalidArgument,
                 "a BDAP file has room for {} readers, not {}; write several files", kMaxSlots,
                 count);
  }
  return CheckLimits(count, limits);
}

// Other implementations try only the first slot that matches, so of two keys with one fingerprint
// the second could not read the file.
StatusOr<std::vector<Fingerprint>> FingerprintsOf(std::span<const Recipient> readers) {
  std::vector<Fingerprint> fingerprints;
  std::map<Fingerprint, PublicKey> owners;
  for (const Recipient& reader : readers) {
    if (!reader.ed25519) {
      return Error(Reason::kBadPublicKey,
                   "BDAP is written to Ed25519 keys, and the recipient {} is only an X25519 key; "
                   "give an ssh-ed25519 public key (`histone key public --ssh` prints that of a "
                   "stored ed25519 key), or choose another format. If you know that a key in hex "
                   "is Ed25519, write ed25519: before it",
                   ToHex(reader.x25519));
    }
    const Fingerprint& fingerprint = fingerprints.emplace_back(FingerprintOf(*reader.ed25519));
    if (owners.emplace(fingerprint, *reader.ed25519).first->second != *reader.ed25519) {
      return Error(Reason::kInvalidArgument,
                   "two different recipients have the BDAP fingerprint {}; write a file for each",
                   ToHex(fingerprint));
    }
  }
  return fingerprints;
}

}  // namespace

StatusOr<Bytes> SealHeader(const Secret& secret, std::span<const Recipient> readers,
                           const Limits& limits) {
  RETURN_IF_ERROR(CheckCount(readers.size(), limits));
  ASSIGN_OR_RETURN(const std::vector<Fingerprint> fingerprints, FingerprintsOf(readers));
  const auto ephemeral = crypto::X25519Key::Generate();
  Bytes header;
  header.reserve(HeaderSize(readers.size()));
  Append(header, LittleEndian(static_cast<uint16_t>(readers.size())));
  Append(header, ephemeral.public_key());
  for (size_t i = 0; i < readers.size(); ++i) {
    const std::optional<Secret> shared = ephemeral.Agree(readers[i].x25519);
    if (!shared) return Error(Reason::kInternal, "a recipient of low order was not refused");
    Append(header, fingerprints[i]);
    Append(header,
           ApplyWrap(*shared, readers[i].x25519, ephemeral.public_key(), secret.Expose()).Expose());
  }
  return header;
}

std::vector<Secret> Unwrap(const Header& header, const SecretKey& key, size_t most) {
  const Recipient reader = key.recipient();
  const std::optional<Secret> shared = key.x25519().Agree(header.ephemeral());
  std::vector<Secret> secrets;
  if (!reader.ed25519 || !shared) return secrets;
  for (const WrappedSecret& wrapped : header.WrappedFor(FingerprintOf(*reader.ed25519), most)) {
    secrets.push_back(ApplyWrap(*shared, reader.x25519, header.ephemeral(), wrapped));
  }
  return secrets;
}

crypto::AeadParameters BodyCipher(const Secret& secret) {
  const Secret derived = crypto::Shake256(kKeySize + kGcmNonceSize, {secret.Expose()});
  return {.algorithm = crypto::Aead::kAes256Gcm,
          .key = Secret(derived.Expose().first(kKeySize)),
          .nonce = ToBytes(derived.Expose().subspan(kKeySize))};
}

Limits BodyLimits(Limits limits) {
  limits.max_one_tag_size = std::min(limits.max_one_tag_size, kMaxMessageSize);
  return limits;
}

}  // namespace histone::formats::bdap
