#include "crypto/chacha20_poly1305.h"

#include <botan/aead.h>
#include <botan/exceptn.h>
#include <botan/version.h>

#include <array>
#include <cstring>
#include <memory>

#include "crypto/openssl.h"
#include "crypto/random.h"
#include "crypto/require.h"
#include "crypto/x25519.h"

namespace histone::crypto {
namespace {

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

struct ClearMode {
  void operator()(Botan::AEAD_Mode* mode) const { mode->clear(); }
};

// Each thread looks the algorithm up once. It has a key for one message, and is then wiped.
std::unique_ptr<Botan::AEAD_Mode, ClearMode> StartBotan(const Parameters& parameters, bool seal) {
#if BOTAN_VERSION_MAJOR >= 3
  const auto direction = seal ? Botan::Cipher_Dir::Encryption : Botan::Cipher_Dir::Decryption;
#else
  const auto direction = seal ? Botan::ENCRYPTION : Botan::DECRYPTION;
#endif
  thread_local std::array<std::unique_ptr<Botan::AEAD_Mode>, 2> modes;
  std::unique_ptr<Botan::AEAD_Mode>& kept = modes[seal ? 1 : 0];
  if (kept == nullptr) kept = Botan::AEAD_Mode::create("ChaCha20Poly1305", direction);
  Require(kept != nullptr, "Botan ChaCha20-Poly1305");
  std::unique_ptr<Botan::AEAD_Mode, ClearMode> mode(kept.get());
  mode->set_key(parameters.key.Expose().data(), parameters.key.size());
  mode->set_associated_data(parameters.associated.data(), parameters.associated.size());
  mode->start(parameters.nonce.data(), parameters.nonce.size());
  return mode;
}

bool RunBotan(const Parameters& parameters, bool seal, ByteView in, MutableByteView out) {
  const auto mode = StartBotan(parameters, seal);
  // Botan ends a message only in a vector of its own, so all that can be is done in `out` first.
  const size_t plain_size = seal ? in.size() : out.size();
  const size_t bulk = plain_size - plain_size % mode->update_granularity();
  if (bulk > 0) {
    std::memmove(out.data(), in.data(), bulk);
    Require(mode->process(out.data(), bulk) == bulk, "Botan ChaCha20-Poly1305");
  }
  const ByteView rest = in.subspan(bulk);
  Botan::secure_vector<uint8_t> last(rest.begin(), rest.end());
  try {
    mode->finish(last);
  } catch (const Botan::Invalid_Authentication_Tag&) {
    return false;
  }
  Put(out.subspan(bulk), last);
  return true;
}

}  // namespace

void Seal(const Secret& key, ByteView nonce, ByteView associated, ByteView plain,
          MutableByteView sealed, CipherLibrary library) {
  const Parameters parameters{key, nonce, associated};
  Check(parameters, plain.size(), sealed.size());
  if (library == CipherLibrary::kOpenSsl) {
    RunOpenSsl(parameters, true, plain, sealed.data()).MakeTag(sealed.last(kTagSize));
  } else {
    Require(RunBotan(parameters, true, plain, sealed), "Botan seal");
  }
}

bool Open(const Secret& key, ByteView nonce, ByteView associated, ByteView sealed,
          MutableByteView plain, CipherLibrary library) {
  const Parameters parameters{key, nonce, associated};
  Check(parameters, plain.size(), sealed.size());
  const bool authentic =
      library == CipherLibrary::kOpenSsl
          ? RunOpenSsl(parameters, false, sealed.first(plain.size()), plain.data())
                .CheckTag(sealed.last(kTagSize))
          : RunBotan(parameters, false, sealed, plain);
  if (!authentic) Wipe(plain);
  return authentic;
}

void SealBox(const Secret& key, ByteView associated, ByteView plain, MutableByteView box,
             CipherLibrary library) {
  FillRandom(box.first(kNonceSize));
  Seal(key, box.first(kNonceSize), associated, plain, box.subspan(kNonceSize), library);
}

bool OpenBox(const Secret& key, ByteView associated, ByteView box, MutableByteView plain,
             CipherLibrary library) {
  return Open(key, box.first(kNonceSize), associated, box.subspan(kNonceSize), plain, library);
}

Bytes SealSecret(const Secret& key, ByteView associated, const Secret& secret,
                 CipherLibrary library) {
  Bytes box(secret.size() + kBoxOverhead);
  SealBox(key, associated, secret.Expose(), box, library);
  return box;
}

std::optional<Secret> OpenSecret(const Secret& key, ByteView associated, ByteView box,
                                 CipherLibrary library) {
  if (box.size() < kBoxOverhead) return std::nullopt;
  Secret secret(box.size() - kBoxOverhead);
  if (!OpenBox(key, associated, box, secret.ExposeForWriting(), library)) return std::nullopt;
  return secret;
}

Bytes SealForStore(const Secret& key, ByteView associated, const Secret& secret) {
  return SealSecret(key, associated, secret, CipherLibrary::kBotan);
}

std::optional<Secret> OpenFromStore(const Secret& key, ByteView associated, ByteView box) {
  return OpenSecret(key, associated, box, CipherLibrary::kBotan);
}

}  // namespace histone::crypto
