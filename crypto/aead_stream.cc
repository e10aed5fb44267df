#include "crypto/aead_stream.h"

#include <openssl/evp.h>
#include <sodium.h>

#include <climits>

#include "crypto/require.h"
#include "crypto/x25519.h"

namespace histone::crypto {

struct AeadStream::State {
  void Start(const EVP_CIPHER* cipher, const Secret& key, ByteView nonce, Direction direction) {
    Require(cipher != nullptr && context != nullptr && key.size() == kKeySize &&
                nonce.size() == kNonceSize &&
                EVP_CipherInit_ex2(context.get(), cipher, key.Expose().data(), nonce.data(),
                                   direction == Direction::kSeal ? 1 : 0, nullptr) == 1,
            "OpenSSL AEAD");
  }

  void Update(ByteView in, uint8_t* out) {
    int written = 0;
    Require(in.empty() ||
                (in.size() <= INT_MAX && EVP_CipherUpdate(context.get(), out, &written, in.data(),
                                                          static_cast<int>(in.size())) == 1),
            "OpenSSL AEAD");
  }

  bool End() {
    uint8_t no_output = 0;
    int written = 0;
    return EVP_CipherFinal_ex(context.get(), &no_output, &written) == 1;
  }

  std::unique_ptr<EVP_CIPHER_CTX, decltype(&EVP_CIPHER_CTX_free)> context{EVP_CIPHER_CTX_new(),
                                                                          &EVP_CIPHER_CTX_free};
};

AeadStream::AeadStream(const AeadParameters& parameters, Direction direction)
    : state_(std::make_unique<State>()) {
  static const EVP_CIPHER* const gcm = EVP_CIPHER_fetch(nullptr, "AES-256-GCM", nullptr);
  static const EVP_CIPHER* const chacha = EVP_CIPHER_fetch(nullptr, "ChaCha20-Poly1305", nullptr);
  const ByteView nonce = parameters.nonce;
  if (parameters.algorithm == Aead::kAes256Gcm) {
    state_->Start(gcm, parameters.key, nonce, direction);
  } else {
    // XChaCha is ChaCha under a subkey from the nonce's first 16 bytes, with the last 8 as nonce.
    Require(nonce.size() == 24 && parameters.key.size() == kKeySize, "XChaCha20 sizes");
    Secret subkey(kKeySize);
    crypto_core_hchacha20(subkey.ExposeForWriting().data(), nonce.data(),
                          parameters.key.Expose().data(), nullptr);
    std::array<uint8_t, kNonceSize> short_nonce{};
    Put(MutableByteView(short_nonce).last(8), nonce.last(8));
    state_->Start(chacha, subkey, short_nonce, direction);
  }
  state_->Update(parameters.associated, nullptr);
}

AeadStream::AeadStream(AeadStream&& other) noexcept = default;
AeadStream& AeadStream::operator=(AeadStream&& other) noexcept = default;
AeadStream::~AeadStream() = default;

void AeadStream::Update(ByteView in, MutableByteView out) {
  Require(in.size() == out.size(), "AEAD sizes");
  state_->Update(in, out.data());
}

std::array<uint8_t, kTagSize> AeadStream::MakeTag() {
  std::array<uint8_t, kTagSize> tag{};
  Require(state_->End() && EVP_CIPHER_CTX_ctrl(state_->context.get(), EVP_CTRL_AEAD_GET_TAG,
                                               kTagSize, tag.data()) == 1,
          "OpenSSL AEAD tag");
  return tag;
}

bool AeadStream::CheckTag(ByteView tag) {
  if (tag.size() != kTagSize) return false;
  auto copy = ToArray<kTagSize>(tag);
  return EVP_CIPHER_CTX_ctrl(state_->context.get(), EVP_CTRL_AEAD_SET_TAG, kTagSize, copy.data()) ==
             1 &&
         state_->End();
}

}  // namespace histone::crypto
