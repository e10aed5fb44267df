#include "crypto/kdf.h"

#include <botan/pwdhash.h>
#include <openssl/err.h>
#include <openssl/evp.h>

#include <array>
#include <climits>
#include <cmath>
#include <exception>

#include "crypto/require.h"
#include "crypto/x25519.h"

namespace histone::crypto {
namespace {

constexpr double kSecondsPerScryptByte = 4e-9;
constexpr double kSecondsPerScryptLaneByte = 2e-8;
constexpr double kSecondsPerBcryptRound = 5e-3;
constexpr double kSecondsPerHmac = 1e-6;

// The libraries want a pointer even for no bytes.
const char* TextOf(const Secret& passphrase) {
  return passphrase.empty() ? "" : AsText(passphrase.Expose()).data();
}

const EVP_MD* DigestOf(Pbkdf2::Hash hash) {
  const std::array digests = {EVP_sha1(), EVP_sha224(), EVP_sha256(), EVP_sha384(), EVP_sha512()};
  return digests[static_cast<size_t>(hash)];
}

double Blocks(size_t size, int block_size) {
  return std::ceil(static_cast<double>(size) / block_size);
}

KdfCost CostOf(const Scrypt& kdf, size_t /*size*/) {
  const double block = 128 * static_cast<double>(kdf.r);
  const double table = block * static_cast<double>(kdf.n);
  const auto lanes = static_cast<double>(kdf.p);
  return {lanes * (table * kSecondsPerScryptByte + block * kSecondsPerScryptLaneByte),
          table + block * (lanes + 2)};
}

KdfCost CostOf(const BcryptPbkdf& kdf, size_t size) {
  return {kdf.rounds * Blocks(size, 32) * kSecondsPerBcryptRound};
}

KdfCost CostOf(const Pbkdf2& kdf, size_t size) {
  return {static_cast<double>(kdf.rounds) * Blocks(size, EVP_MD_get_size(DigestOf(kdf.hash))) *
          kSecondsPerHmac};
}

bool RunBotan(const char* name, const std::array<size_t, 3>& parameters, const Secret& passphrase,
              ByteView salt, MutableByteView key) {
  const auto family = Botan::PasswordHashFamily::create(name);
  Require(family != nullptr, name);
  try {
    family->from_params(parameters[0], parameters[1], parameters[2])
        ->derive_key(key.data(), key.size(), TextOf(passphrase), passphrase.size(), salt.data(),
                     salt.size());
  } catch (const std::exception&) {
    return false;
  }
  return true;
}

// OpenSSL does scrypt and PBKDF2 because Botan refuses some parameters and long passphrases that
// the standards allow.
bool Run(const Scrypt& kdf, const Secret& passphrase, ByteView salt, MutableByteView key) {
  return kdf.n > 1 && kdf.r > 0 && kdf.p > 0 &&
         EVP_PBE_scrypt(TextOf(passphrase), passphrase.size(), salt.data(), salt.size(), kdf.n,
                        kdf.r, kdf.p, /*maxmem=*/UINT64_MAX, key.data(), key.size()) == 1;
}

bool Run(const BcryptPbkdf& kdf, const Secret& passphrase, ByteView salt, MutableByteView key) {
  return kdf.rounds > 0 && RunBotan("Bcrypt-PBKDF", {kdf.rounds}, passphrase, salt, key);
}

bool Run(const Pbkdf2& kdf, const Secret& passphrase, ByteView salt, MutableByteView key) {
  return kdf.rounds > 0 && kdf.rounds <= INT_MAX &&
         PKCS5_PBKDF2_HMAC(TextOf(passphrase), static_cast<int>(passphrase.size()), salt.data(),
                           static_cast<int>(salt.size()), static_cast<int>(kdf.rounds),
                           DigestOf(kdf.hash), static_cast<int>(key.size()), key.data()) == 1;
}

}  // namespace

KdfCost EstimateCost(const Kdf& kdf, size_t size) {
  return std::visit([&](const auto& parameters) { return CostOf(parameters, size); }, kdf);
}

std::optional<Secret> DeriveFromPassphrase(const Kdf& kdf, const Secret& passphrase, ByteView salt,
                                           size_t size) {
  Secret key(size);
  const auto run = [&](const auto& parameters) {
    return Run(parameters, passphrase, salt, key.ExposeForWriting());
  };
  if (std::visit(run, kdf)) return key;
  ERR_clear_error();
  return std::nullopt;
}

Secret Argon2id(const Secret& passphrase, ByteView salt, uint32_t memory_kib, uint32_t passes,
                uint32_t lanes) {
  Secret key(kKeySize);
  Require(
      RunBotan("Argon2id", {memory_kib, passes, lanes}, passphrase, salt, key.ExposeForWriting()),
      "Argon2id parameters or memory");
  return key;
}

}  // namespace histone::crypto
