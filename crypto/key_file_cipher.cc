#include "crypto/key_file_cipher.h"

#include <botan/sodium.h>
#include <openssl/evp.h>

#include <array>
#include <climits>
#include <memory>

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
  namespace sodium = Botan::Sodium;
  constexpr std::array<uint8_t, 8> kNonce{};
  Secret tag_key(size_t{32});
  sodium::crypto_stream_chacha20(tag_key.ExposeForWriting().data(), tag_key.size(), kNonce.data(),
                                 key.data());
  return sodium::crypto_onetimeauth_poly1305_verify(
             tag.data(), ciphertext.data(), ciphertext.size(), tag_key.Expose().data()) == 0 &&
         sodium::crypto_stream_chacha20_xor_ic(plain.data(), ciphertext.data(), ciphertext.size(),
                                               kNonce.data(), /*ic=*/1, key.data()) == 0;
}

bool RunOpenSsl(const char* name, ByteView key, ByteView iv, ByteView ciphertext, Bytes tag,
                MutableByteView plain) {
  const std::unique_ptr<EVP_CIPHER_CTX, decltype(&EVP_CIPHER_CTX_free)> context(
      EVP_CIPHER_CTX_new(), &EVP_CIPHER_CTX_free);
  int written = 0;
  uint8_t no_output = 0;
  return context != nullptr &&
         EVP_DecryptInit_ex2(context.get(), EVP_get_cipherbyname(name), key.data(), iv.data(),
                             nullptr) == 1 &&
         EVP_CIPHER_CTX_set_padding(context.get(), 0) == 1 &&
         EVP_DecryptUpdate(context.get(), plain.data(), &written, ciphertext.data(),
                           static_cast<int>(ciphertext.size())) == 1 &&
         (tag.empty() || EVP_CIPHER_CTX_ctrl(context.get(), EVP_CTRL_AEAD_SET_TAG,
                                             static_cast<int>(tag.size()), tag.data()) == 1) &&
         EVP_DecryptFinal_ex(context.get(), &no_output, &written) == 1;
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
  if (ciphertext.empty() || ciphertext.size() % cipher.block_size != 0 ||
      ciphertext.size() > INT_MAX) {
    return std::nullopt;
  }
  Secret plain(ciphertext.size());
  const bool opened = cipher.openssl_name == nullptr
                          ? RunOpenSshChaCha(key, ciphertext, tag, plain.ExposeForWriting())
                          : RunOpenSsl(cipher.openssl_name, key, iv, ciphertext, ToBytes(tag),
                                       plain.ExposeForWriting());
  if (!opened) return std::nullopt;
  return plain;
}

}  // namespace histone::crypto
