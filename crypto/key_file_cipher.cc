#include "crypto/key_file_cipher.h"

#include <sodium.h>

#include <algorithm>
#include <array>

#include "crypto/openssl.h"
#include "crypto/require.h"

namespace histone::crypto {
namespace {

constexpr std::array<KeyFileCipher, 10> kCiphers = {{
    {"aes128-ctr", "AES-128-CTR", 16, 16, 16, 0},
    {"aes192-ctr", "AES-192-CTR", 24, 16, 16, 0},
    {"aes256-ctr", "AES-256-CTR", 32, 16, 16, 0},
    {"aes128-cbc", "AES-128-CBC", 16, 16, 16, 0},
    {"aes192-cbc", "AES-192-CBC", 24, 16, 16, 0},
    {"aes256-cbc", "AES-256-CBC", 32, 16, 16, 0},
    {"3des-cbc", "DES-EDE3-CBC", 24, 8, 8, 0},
    {"aes128-gcm@openssh.com", "AES-128-GCM", 16, 12, 16, 16},
    {"aes256-gcm@openssh.com", "AES-256-GCM", 32, 12, 16, 16},
    {"chacha20-poly1305@openssh.com", nullptr, 64, 0, 8, 16},
}};

// A key file is packet number 0 with no length field, so the second half of the key goes unused.
bool RunOpenSshChaCha(ByteView key, ByteView ciphertext, ByteView tag, MutableByteView plain) {
  constexpr std::array<uint8_t, 8> kNonce{};
  Secret tag_key(size_t{32});
  crypto_stream_chacha20(tag_key.ExposeForWriting().data(), tag_key.size(), kNonce.data(),
                         key.data());
  return crypto_onetimeauth_poly1305_verify(tag.data(), ciphertext.data(), ciphertext.size(),
                                            tag_key.Expose().data()) == 0 &&
         crypto_stream_chacha20_xor_ic(plain.data(), ciphertext.data(), ciphertext.size(),
                                       kNonce.data(), /*ic=*/1, key.data()) == 0;
}

bool DecryptByOpenSsl(const char* name, ByteView key, ByteView iv, ByteView ciphertext,
                      ByteView tag, MutableByteView plain) {
  const CipherKind kind = FetchCipher(name);
  OpenSslCipher cipher(kind.get(), key, iv, /*seal=*/false);
  cipher.DisablePadding();
  cipher.Update(ciphertext, plain.data());
  return cipher.CheckTag(tag);
}

}  // namespace

const KeyFileCipher* FindKeyFileCipher(std::string_view ssh_name) {
  const auto found = std::ranges::find(kCiphers, ssh_name, &KeyFileCipher::ssh_name);
  return found == kCiphers.end() ? nullptr : &*found;
}

std::optional<Secret> DecryptKeyFile(const KeyFileCipher& cipher, ByteView key, ByteView iv,
                                     ByteView ciphertext, ByteView tag) {
  Require(
      key.size() == cipher.key_size && iv.size() == cipher.iv_size && tag.size() == cipher.tag_size,
      "key file cipher sizes");
  if (ciphertext.empty() || ciphertext.size() % cipher.block_size != 0) return std::nullopt;
  Secret plain(ciphertext.size());
  const bool opened = cipher.openssl_name == nullptr
                          ? RunOpenSshChaCha(key, ciphertext, tag, plain.ExposeForWriting())
                          : DecryptByOpenSsl(cipher.openssl_name, key, iv, ciphertext, tag,
                                             plain.ExposeForWriting());
  if (!opened) return std::nullopt;
  return plain;
}

// Counter mode is its own inverse, so the routine that unlocks key files serves both ways.
Secret Aes256Ctr(ByteView key, ByteView counter, ByteView blocks) {
  Secret result =
      DecryptKeyFile(*FindKeyFileCipher("aes256-ctr"), key, counter, blocks, {}).value_or(Secret());
  Require(!result.empty(), "AES-256-CTR");
  return result;
}

}  // namespace histone::crypto
