// Public and secret keys, from and to their files.
#include "base/file.h"
#include "base/text.h"
#include "client/transport/operation.h"
#include "crypto/secret_file.h"
#include "formats/keyfile/keyfile.h"
#include "histone/secret_key.h"

namespace histone::client {
namespace {

template <typename Parse>
auto ParseKeyFile(const std::filesystem::path& path, Parse parse) -> decltype(parse("")) {
  // Until it is parsed, the file may be a secret key.
  ASSIGN_OR_RETURN(const crypto::Secret content, crypto::ReadSecretFile(path));
  auto keys = parse(AsText(content.Expose()));
  RETURN_IF_ERROR(InContext(keys.status(), Quoted(path.native())));
  return keys;
}

}  // namespace

StatusOr<PublicKey> PublicKey::Parse(std::string_view content, std::string_view format) {
  ASSIGN_OR_RETURN(const formats::Recipient recipient,
                   formats::ParseRecipient(AsBytes(content), {}, format));
  return PublicKey(ToBytes(recipient.x25519), formats::EncodeRecipient(recipient));
}

StatusOr<std::vector<PublicKey>> PublicKey::ParseAll(std::string_view content,
                                                     std::string_view format) {
  ASSIGN_OR_RETURN(const auto recipients, formats::ParseRecipients(AsBytes(content), {}, format));
  std::vector<PublicKey> keys;
  keys.reserve(recipients.size());
  for (const formats::Recipient& each : recipients) {
    keys.push_back(PublicKey(ToBytes(each.x25519), formats::EncodeRecipient(each)));
  }
  return keys;
}

StatusOr<PublicKey> PublicKey::Load(const std::filesystem::path& path, std::string_view format) {
  return ParseKeyFile(path, [&](std::string_view text) { return Parse(text, format); });
}

StatusOr<std::vector<PublicKey>> PublicKey::LoadAll(const std::filesystem::path& path,
                                                    std::string_view format) {
  return ParseKeyFile(path, [&](std::string_view text) { return ParseAll(text, format); });
}

std::string PublicKey::ToKeyFile() const {
  return formats::FormatPublicKey(ToArray<crypto::kKeySize>(x25519_));
}

SecretKey SecretKey::Generate() {
  return SecretKey(
      std::make_shared<State>(State{formats::SecretKey::Generate(formats::KeyType::kX25519)}));
}

StatusOr<SecretKey> SecretKey::Load(const std::filesystem::path& path,
                                    const UnlockOptions& options) {
  return ParseKeyFile(path, [&](std::string_view text) { return Parse(AsBytes(text), options); });
}

StatusOr<PublicKey> SecretKey::public_key() const {
  if (state_->key.type() == formats::KeyType::kSymmetric) {
    return Error(Reason::kInvalidArgument, "a symmetric key has no public key");
  }
  return PublicKey::Parse(formats::EncodeRecipient(state_->key.recipient()));
}

Status SecretKey::Save(const std::filesystem::path& path, std::string_view passphrase,
                       std::string_view comment) const {
  if (state_->key.type() != formats::KeyType::kX25519) {
    return Error(Reason::kInvalidArgument, "a Crypt4GH key file holds only an X25519 key");
  }
  if (comment.size() > kKiB) {
    return Error(Reason::kInvalidArgument, "a key's comment has at most {} bytes", kKiB);
  }
  const crypto::Secret file =
      formats::FormatSecretKey(state_->key.secret(), crypto::Secret(AsBytes(passphrase)), comment);
  return CreatePrivateFile(path, file.Expose());
}

}  // namespace histone::client
