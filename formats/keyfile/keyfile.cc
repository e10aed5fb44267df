#include "formats/keyfile/keyfile.h"

#include <utility>

#include "crypto/ed25519.h"
#include "crypto/encoding.h"
#include "formats/keyfile/crypt4gh_key.h"
#include "formats/keyfile/openssh.h"
#include "formats/keyfile/pkcs8.h"
#include "formats/keyfile/refusals.h"
#include "formats/keyfile/scan.h"
#include "formats/text_file.h"

namespace histone::formats {
namespace {

using crypto::kKeySize;
using crypto::PublicKey;
using keyfile::Form;
using keyfile::FoundKey;

StatusOr<SecretKey> ReadSecretKey(FoundKey found, std::optional<KeyType> type,
                                  const keyfile::Unlocker& unlocker) {
  const ByteView body = found.body.Expose();
  switch (found.form) {
    case Form::kCrypt4ghRecord:
      return keyfile::ReadCrypt4ghRecord(body, unlocker);
    case Form::kOpenSsh:
      return keyfile::ReadOpenSshSecretKey(body, unlocker);
    case Form::kPkcs8:
      return keyfile::ReadPkcs8(body);
    case Form::kLockedPkcs8:
      return keyfile::ReadLockedPkcs8(body, unlocker);
    case Form::kBareSecret:
      return SecretKey(KeyType::kX25519, std::move(found.body));
    default:  // Hex digits: FindKey has refused the public forms.
      if (type) return SecretKey(*type, std::move(found.body));
      return keyfile::BadKeyFile(
          "hex digits do not say what type of key they are, nor does bare base64; give --type "
          "x25519, ed25519 or symmetric, or with --sk, --sk-type");
  }
}

// Whether `key` is below 2^255 - 19, as every key made from a secret is.
bool IsCanonical(const PublicKey& key) {
  if (key.back() != 0x7f) return key.back() < 0x7f;
  return key.front() < 0xed ||
         !std::all_of(key.begin() + 1, key.end() - 1, [](uint8_t byte) { return byte == 0xff; });
}

StatusOr<Recipient> X25519Recipient(const PublicKey& key) {
  if (crypto::HasLowOrder(key)) {
    return Error(Reason::kBadPublicKey,
                 "the public key has low order, so anyone could read what is encrypted to it; ask "
                 "its owner for a real key");
  }
  // Header keys hash the public key as written, so no reader could open a file for another
  // spelling of the same point.
  if (!IsCanonical(key)) {
    return Error(Reason::kBadPublicKey,
                 "this is not a valid X25519 public key: no secret key gives it; ask its owner "
                 "for a fresh copy, or if it is an Ed25519 key in hex, write ed25519: before it");
  }
  return Recipient{key};
}

StatusOr<Recipient> Ed25519Recipient(const PublicKey& key) {
  const std::optional<PublicKey> converted = crypto::Ed25519PublicKeyToX25519(key);
  if (!converted) {
    return Error(Reason::kBadPublicKey,
                 "this is not a valid Ed25519 public key: it is off the curve or of low order; "
                 "ask its owner for a fresh copy");
  }
  return Recipient{*converted, key};
}

StatusOr<Recipient> ReadRecipient(const FoundKey& found, std::string_view format) {
  const ByteView body = found.body.Expose();
  switch (found.form) {
    case Form::kSshPublic: {
      ASSIGN_OR_RETURN(const PublicKey key, keyfile::ReadSshPublicBlob(body));
      return Ed25519Recipient(key);
    }
    case Form::kPublicKeyInfo: {
      ASSIGN_OR_RETURN(const keyfile::TypedPublicKey info, keyfile::ReadPublicKeyInfo(body));
      return info.type == KeyType::kX25519 ? X25519Recipient(info.key) : Ed25519Recipient(info.key);
    }
    case Form::kBareEd25519Public:
      return Ed25519Recipient(ToArray<kKeySize>(body));
    case Form::kHex:
      // BDAP's specification writes Ed25519 keys so. One that may be an X25519 key stays one, which
      // BDAP refuses, since nobody could read a file for the other reading.
      if (format == "bdap" && !crypto::IsPublicKeyOfSomeSecret(ToArray<kKeySize>(body))) {
        return Ed25519Recipient(ToArray<kKeySize>(body));
      }
      [[fallthrough]];
    default:  // A bare key: FindKey has refused the secret forms.
      return X25519Recipient(ToArray<kKeySize>(body));
  }
}

// The readers are shared with secret keys, and give that reason.
Status AsBadPublicKey(const Status& status) {
  return HasReason(status, Reason::kBadKeyFile)
             ? MakeError(Reason::kBadPublicKey, MessageOf(status))
             : status;
}

// A line of text that happens to be 32 bytes long must not become a key that nobody holds.
bool IsRawKey(ByteView file) { return file.size() == kKeySize && !IsAsciiText(file); }

}  // namespace

StatusOr<SecretKey> ParseSecretKey(ByteView file, std::optional<KeyType> type,
                                   const PassphraseSource& passphrase, const Limits& limits) {
  ASSIGN_OR_RETURN(FoundKey found, keyfile::FindKey(file, keyfile::Wanted::kSecret, limits));
  ASSIGN_OR_RETURN(SecretKey key, ReadSecretKey(std::move(found), type, {passphrase, limits}));
  if (type && key.type() != *type) {
    return Error(Reason::kBadKeyFile, "the file holds an {} key, not {}; leave the type out",
                 NameOf(key.type()), NameOf(*type));
  }
  return key;
}

StatusOr<Recipient> ParseRecipient(ByteView file, const Limits& limits, std::string_view format) {
  if (IsRawKey(file)) return X25519Recipient(ToArray<kKeySize>(file));
  const auto found = keyfile::FindKey(file, keyfile::Wanted::kPublic, limits);
  StatusOr<Recipient> recipient = found.ok() ? ReadRecipient(*found, format) : found.status();
  RETURN_IF_ERROR(AsBadPublicKey(recipient.status()));
  return recipient;
}

StatusOr<std::vector<Recipient>> ParseRecipients(ByteView file, const Limits& limits,
                                                 std::string_view format) {
  std::vector<Recipient> recipients;
  if (IsRawKey(file)) {
    ASSIGN_OR_RETURN(recipients.emplace_back(), ParseRecipient(file, limits));
    return recipients;
  }
  const auto found = keyfile::FindPublicKeys(file, limits);
  RETURN_IF_ERROR(AsBadPublicKey(found.status()));
  for (const FoundKey& key : *found) {
    const StatusOr<Recipient> recipient = ReadRecipient(key, format);
    RETURN_IF_ERROR(AsBadPublicKey(recipient.status()));
    recipients.push_back(*recipient);
  }
  return recipients;
}

crypto::Secret FormatSecretKey(const crypto::Secret& x25519, const crypto::Secret& passphrase,
                               std::string_view comment) {
  const crypto::Secret record = keyfile::WriteCrypt4ghRecord(x25519, passphrase, comment);
  return crypto::Secret::Join({AsBytes("-----BEGIN CRYPT4GH PRIVATE KEY-----\n"),
                               crypto::EncodeBase64(record.Expose()).Expose(),
                               AsBytes("\n-----END CRYPT4GH PRIVATE KEY-----\n")});
}

std::string FormatPublicKey(const PublicKey& key) {
  return fmt::format("-----BEGIN CRYPT4GH PUBLIC KEY-----\n{}\n-----END CRYPT4GH PUBLIC KEY-----\n",
                     AsText(crypto::EncodeBase64(key).Expose()));
}

std::string FormatSshPublicKey(const PublicKey& ed25519_key) {
  return fmt::format("{} {}\n", keyfile::kSshEd25519,
                     AsText(crypto::EncodeBase64(keyfile::SshPublicBlob(ed25519_key)).Expose()));
}

std::string EncodeRecipient(const Recipient& recipient) {
  if (recipient.ed25519) {
    return fmt::format("{}{}", keyfile::kEd25519Prefix, ToHex(*recipient.ed25519));
  }
  return IsRawKey(recipient.x25519) ? ToString(recipient.x25519)
                                    : FormatPublicKey(recipient.x25519);
}

}  // namespace histone::formats
