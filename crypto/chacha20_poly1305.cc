#include "crypto/chacha20_poly1305.h"

#include <botan/aead.h>
#include <botan/exceptn.h>
#include <botan/version.h>
#include <openssl/evp.h>

#include <atomic>
#include <climits>
#include <memory>

#include "crypto/random.h"
#include "crypto/require.h"
#include "crypto/x25519.h"

namespace histone::crypto {
namespace {

std::atomic<CipherLibrary> library_in_use = CipherLibrary::kOpenSsl;

struct Parameters {
  const Secret& key;
  ByteView nonce;
  ByteView associated;
};

void Check(const Parameters& parameters, size_t plain_size, size_t sealed_size) {
  Require(parameters.key.size() == kKeySize && parameters.nonce.size() == kNonceSize &&
              sealed_size == plain_size + kTagSize && sealed_size <= INT_MAX,
          "ChaCha20-Poly1305 sizes");
}

// A context per message, so that freeing it wipes the key schedule and no thread keeps a key.
using OpenSslContext = std::unique_ptr<EVP_CIPHER_CTX, decltype(&EVP_CIPHER_CTX_free)>;

OpenSslContext RunOpenSsl(const Parameters& parameters, bool seal, ByteView in, uint8_t* out) {
  static const EVP_CIPHER* const cipher = EVP_CIPHER_fetch(nullptr, "ChaCha20-Poly1305", nullptr);
  OpenSslContext context(EVP_CIPHER_CTX_new(), &EVP_CIPHER_CTX_free);
  const auto update = [&](ByteView bytes, uint8_t* to) {
    int written = 0;
    return bytes.empty() || EVP_CipherUpdate(context.get(), to, &written, bytes.data(),
                                             static_cast<int>(bytes.size())) == 1;
  };
  Require(cipher != nullptr && context != nullptr &&
              EVP_CipherInit_ex2(context.get(), cipher, parameters.key.Expose().data(),
                                 parameters.nonce.data(), seal ? 1 : 0, nullptr) == 1 &&
              update(parameters.associated, nullptr) && update(in, out),
          "OpenSSL ChaCha20-Poly1305");
  return context;
}

bool FinishOpenSsl(const OpenSslContext& context) {
  uint8_t no_output = 0;
  int written = 0;
  return EVP_CipherFinal_ex(context.get(), &no_output, &written) == 1;
}

void SealWithOpenSsl(const Parameters& parameters, ByteView plain, MutableByteView sealed) {
  const OpenSslContext context = RunOpenSsl(parameters, true, plain, sealed.data());
  Require(
      FinishOpenSsl(context) && EVP_CIPHER_CTX_ctrl(context.get(), EVP_CTRL_AEAD_GET_TAG, kTagSize,
                                                    sealed.last(kTagSize).data()) == 1,
      "OpenSSL Poly1305 tag");
}

bool OpenWithOpenSsl(const Parameters& parameters, ByteView sealed, MutableByteView plain) {
  auto tag = ToArray<kTagSize>(sealed.last(kTagSize));
  const OpenSslContext context =
      RunOpenSsl(parameters, false, sealed.first(plain.size()), plain.data());
  return EVP_CIPHER_CTX_ctrl(context.get(), EVP_CTRL_AEAD_SET_TAG, kTagSize, tag.data()) == 1 &&
         FinishOpenSsl(context);
}

bool RunBotan(const Parameters& parameters, bool seal, ByteView in, MutableByteView out) {
#if BOTAN_VERSION_MAJOR >= 3
  const auto direction = seal ? Botan::Cipher_Dir::Encryption : Botan::Cipher_Dir::Decryption;
#else
  const auto direction = seal ? Botan::ENCRYPTION : Botan::DECRYPTION;
#endif
  const auto mode = Botan::AEAD_Mode::create("ChaCha20Poly1305", direction);
  Require(mode != nullptr, "Botan ChaCha20-Poly1305");
  mode->set_key(parameters.key.Expose().data(), parameters.key.size());
  mode->set_associated_data(parameters.associated.data(), parameters.associated.size());
  mode->start(parameters.nonce.data(), parameters.nonce.size());
  Botan::secure_vector<uint8_t> buffer(in.begin(), in.end());
  try {
    mode->finish(buffer);
  } catch (const Botan::Invalid_Authentication_Tag&) {
    return false;
  }
  Put(out, buffer);
  return true;
}

}  // namespace

void UseCipherLibrary(CipherLibrary library) { library_in_use = library; }

void Seal(const Secret& key, ByteView nonce, ByteView associated, ByteView plain,
          MutableByteView sealed) {
  const Parameters parameters{key, nonce, associated};
  Check(parameters, plain.size(), sealed.size());
  if (library_in_use == CipherLibrary::kOpenSsl) {
    SealWithOpenSsl(parameters, plain, sealed);
  } else {
    Require(RunBotan(parameters, true, plain, sealed), "Botan seal");
  }
}

bool Open(const Secret& key, ByteView nonce, ByteView associated, ByteView sealed,
          MutableByteView plain) {
  const Parameters parameters{key, nonce, associated};
  Check(parameters, plain.size(), sealed.size());
  const bool authentic = library_in_use == CipherLibrary::kOpenSsl
                             ? OpenWithOpenSsl(parameters, sealed, plain)
                             : RunBotan(parameters, false, sealed, plain);
  if (!authentic) Wipe(plain);
  return authentic;
}

void SealBox(const Secret& key, ByteView associated, ByteView plain, MutableByteView box) {
  FillRandom(box.first(kNonceSize));
  Seal(key, box.first(kNonceSize), associated, plain, box.subspan(kNonceSize));
}

bool OpenBox(const Secret& key, ByteView associated, ByteView box, MutableByteView plain) {
  return Open(key, box.first(kNonceSize), associated, box.subspan(kNonceSize), plain);
}

Bytes SealSecret(const Secret& key, ByteView associated, const Secret& secret) {
  Bytes box(secret.size() + kBoxOverhead);
  SealBox(key, associated, secret.Expose(), box);
  return box;
}

std::optional<Secret> OpenSecret(const Secret& key, ByteView associated, ByteView box) {
  if (box.size() < kBoxOverhead) return std::nullopt;
  Secret secret(box.size() - kBoxOverhead);
  if (!OpenBox(key, associated, box, secret.ExposeForWriting())) return std::nullopt;
  return secret;
}

}  // namespace histone::crypto
