// Key files: the text around a key, and each kind of structure inside it.

#include <numeric>

#include "formats/keyfile/crypt4gh_key.h"
#include "formats/keyfile/keyfile.h"
#include "formats/keyfile/openssh.h"
#include "formats/keyfile/pkcs8.h"
#include "formats/keyfile/scan.h"
#include "formats/text_file.h"
#include "tests/fuzz/formats/targets.h"

namespace histone::fuzz {
namespace {

namespace keyfile = formats::keyfile;
using keyfile::Form;

constexpr formats::Limits kLimits{.max_kdf_seconds = 1};

// Unlocking is slow by design, so only a few inputs get the sample files' passphrase.
formats::PassphraseSource PassphraseFor(ByteView input) {
  if (std::accumulate(input.begin(), input.end(), 0U) % 128 != 0) return nullptr;
  return [] { return crypto::Secret(AsBytes("correct horse")); };
}

void CheckRecipient(const formats::Recipient& recipient) {
  Expect(!crypto::HasLowOrder(recipient.x25519), "no recipient has low order");
  Expect(Must(formats::ParseRecipient(AsBytes(formats::EncodeRecipient(recipient)))) == recipient,
         "a recipient comes back from its encoding");
}

void Check(const StatusOr<formats::SecretKey>& key) {
  if (Accepted(key.status()) && key->type() != formats::KeyType::kSymmetric) {
    CheckRecipient(key->recipient());
  }
}

void RunKeyText(ByteView input) {
  const auto secret = formats::ParseSecretKey(input, std::nullopt, nullptr, kLimits);
  Check(secret);
  if (const auto recipient = formats::ParseRecipient(input); Accepted(recipient.status())) {
    CheckRecipient(*recipient);
    Expect(!secret.ok(), "no secret key file passes for a public one");
  }
  Accepted(formats::ParsePassphraseFile(input).status());
  if (const auto master = formats::ParseMasterKeyFile(input); Accepted(master.status())) {
    const crypto::Secret file = formats::FormatMasterKeyFile(*master);
    Expect(Must(formats::ParseMasterKeyFile(file.Expose())) == *master,
           "a master key comes back from its file");
  }
}

void RunCrypt4ghRecord(ByteView input) {
  if (!keyfile::IsCrypt4ghRecord(input)) return;
  Check(keyfile::ReadCrypt4ghRecord(input, {PassphraseFor(input), kLimits}));
}

void RunOpenSsh(ByteView input) {
  Accepted(keyfile::ReadSshPublicBlob(input).status());
  if (!keyfile::IsOpenSshSecretKey(input)) return;
  Check(keyfile::ReadOpenSshSecretKey(input, {PassphraseFor(input), kLimits}));
}

void RunPkcs8(ByteView input) {
  Check(keyfile::ReadPkcs8(input));
  Check(keyfile::ReadLockedPkcs8(input, {PassphraseFor(input), kLimits}));
  Accepted(keyfile::ReadPublicKeyInfo(input).status());
}

template <Form... Forms>
std::vector<Bytes> SampleBodies() {
  std::vector<Bytes> bodies;
  for (const Bytes& file : SampleFiles("keys")) {
    for (const auto wanted : {keyfile::Wanted::kSecret, keyfile::Wanted::kPublic}) {
      const auto found = keyfile::FindKey(file, wanted, kLimits);
      if (found.ok() && ((found->form == Forms) || ...)) {
        bodies.push_back(ToBytes(found->body.Expose()));
      }
    }
  }
  return bodies;
}

std::vector<Bytes> TextSeeds() {
  std::vector<Bytes> seeds = SampleFiles("keys");
  const std::string hex = ToHex(Bytes(crypto::kKeySize, 0x5a));
  Bytes utf16 = {0xff, 0xfe};
  for (const char character : hex + "\r\n")
    Append(utf16, Bytes{static_cast<uint8_t>(character), 0});
  seeds.insert(seeds.end(),
               {utf16, ToBytes(AsBytes("# a key\n" + hex)), ToBytes(AsBytes("ed25519:" + hex))});
  return seeds;
}

}  // namespace

std::vector<Target> KeyFileTargets() {
  return {{"key-text", RunKeyText, TextSeeds},
          {"crypt4gh-key", RunCrypt4ghRecord, SampleBodies<Form::kCrypt4ghRecord>},
          {"openssh-key", RunOpenSsh, SampleBodies<Form::kOpenSsh, Form::kSshPublic>},
          {"pkcs8-key", RunPkcs8,
           SampleBodies<Form::kPkcs8, Form::kLockedPkcs8, Form::kPublicKeyInfo>}};
}

}  // namespace histone::fuzz
