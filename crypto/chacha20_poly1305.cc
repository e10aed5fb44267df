#include "crypto/chacha20_poly1305.h"

#include <botan/aead.h>
#include <botan/exceptn.h>
#include <botan/version.h>

#include <atomic>

#include "crypto/openssl.h"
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
              sealed_size == plain_size + kTagSize,
          "ChaCha20-Poly1305 sizes");
}

OpenSslCipher RunOpenSsl(const Parameters& parameters, bool seal, ByteView in, uint8_t* out) {
  static const EVP_CIPHER* const kind = FetchCipher("ChaCha20-Poly1305").release();
  OpenSslCipher cipher(kind, parameters.key.Expose(), parameters.nonce, seal);
  cipher.Associate(parameters.associated);
  cipher.Update(in, out);
  return cipher;
}

bool OpenWithOpenSsl(const Parameters& parameters, ByteView sealed, MutableByteView plain) {
  return RunOpenSsl(parameters, false, sealed.first(plain.size()), plain.data())
      .CheckTag(sealed.last(kTagSize));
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
    RunOpenSsl(parameters, true, plain, sealed.data()).MakeTag(sealed.last(kTagSize));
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
