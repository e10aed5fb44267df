#include "crypto/aead_stream.h"

#include <sodium.h>

#include "crypto/openssl.h"
#include "crypto/require.h"
#include "crypto/x25519.h"

namespace histone::crypto {
namespace {

OpenSslCipher Start(const AeadParameters& parameters, bool seal) {
  static const EVP_CIPHER* const gcm = FetchCipher("AES-256-GCM").release();
  static const EVP_CIPHER* const chacha = FetchCipher("ChaCha20-Poly1305").release();
  const ByteView key = parameters.key.Expose();
  const ByteView nonce = parameters.nonce;
  if (parameters.algorithm == Aead::kAes256Gcm) return {gcm, key, nonce, seal};

  // XChaCha is ChaCha under a subkey from the nonce's first 16 bytes, with the last 8 as nonce.
  Require(nonce.size() == 24 && key.size() == kKeySize, "XChaCha20 sizes");
  Secret subkey(kKeySize);
  crypto_core_hchacha20(subkey.ExposeForWriting().data(), nonce.data(), key.data(), nullptr);
  std::array<uint8_t, kNonceSize> short_nonce{};
  Put(MutableByteView(short_nonce).last(8), nonce.last(8));
  return {chacha, subkey.Expose(), short_nonce, seal};
}

}  // namespace

AeadStream::AeadStream(const AeadParameters& parameters, Direction direction)
    : cipher_(new OpenSslCipher(Start(parameters, direction == Direction::kSeal))) {
  cipher_->Associate(parameters.associated);
}

AeadStream::~AeadStream() = default;

void AeadStream::Update(ByteView in, MutableByteView out) {
  Require(in.size() == out.size(), "AEAD sizes");
  cipher_->Update(in, out.data());
}

std::array<uint8_t, kTagSize> AeadStream::MakeTag() {
  std::array<uint8_t, kTagSize> tag{};
  cipher_->MakeTag(tag);
  return tag;
}

bool AeadStream::CheckTag(ByteView tag) { return tag.size() == kTagSize && cipher_->CheckTag(tag); }

}  // namespace histone::crypto
