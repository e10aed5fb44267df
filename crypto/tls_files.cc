#include "crypto/tls_files.h"

#include <openssl/crypto.h>
#include <openssl/err.h>
#include <openssl/pem.h>
#include <openssl/x509.h>

#include <ctime>
#include <memory>

#include "base/text.h"
#include "crypto/secret_file.h"

namespace histone::crypto {
namespace {

// gRPC's threads may still be in a handshake while the process exits, and would crash if OpenSSL
// freed its locks then. Only OpenSSL's first caller can prevent that, so this runs before a
// program's globals are made. Every program that uses gRPC over TLS links this file.
[[gnu::constructor(101)]] void KeepOpenSslAtExit() {
  OPENSSL_init_crypto(OPENSSL_INIT_NO_ATEXIT, nullptr);
}

using Cursor = std::unique_ptr<BIO, decltype(&BIO_free)>;
using Certificate = std::unique_ptr<X509, decltype(&X509_free)>;

Cursor CursorOf(std::string_view pem) {
  return {BIO_new_mem_buf(pem.empty() ? "" : pem.data(), static_cast<int>(pem.size())), BIO_free};
}

// Without this, OpenSSL would prompt on the terminal.
int NoPassphrase(char* /*buffer*/, int /*size*/, int /*writing*/, void* /*context*/) { return -1; }

Certificate Next(const Cursor& cursor) {
  return {PEM_read_bio_X509(cursor.get(), nullptr, NoPassphrase, nullptr), X509_free};
}

StatusOr<Certificate> FirstOf(std::string_view pem) {
  const Cursor cursor = CursorOf(pem);
  Certificate first = Next(cursor);
  if (!first) return Error(Reason::kInvalidArgument, "it holds no certificate in PEM form");
  while (Next(cursor)) {
  }
  if (ERR_GET_REASON(ERR_peek_last_error()) != PEM_R_NO_START_LINE) {
    return Error(Reason::kInvalidArgument, "one of its certificates is damaged or cut short");
  }
  return first;
}

// That `key` is the unencrypted private key of the chain's first certificate, and fit for TLS.
Status CheckCertificateKey(std::string_view chain, const Secret& key) {
  constexpr int kLeastSecurityBits = 112;
  const OpenSslErrorScope scope;
  ASSIGN_OR_RETURN(const Certificate certificate, FirstOf(chain));
  const std::unique_ptr<EVP_PKEY, decltype(&EVP_PKEY_free)> parsed(
      PEM_read_bio_PrivateKey(CursorOf(AsText(key.Expose())).get(), nullptr, NoPassphrase, nullptr),
      EVP_PKEY_free);
  if (!parsed) {
    return Error(Reason::kInvalidArgument, "it holds no unencrypted private key in PEM form");
  }
  if (X509_check_private_key(certificate.get(), parsed.get()) != 1) {
    return Error(Reason::kInvalidArgument,
                 "it is not the key of the certificate, which must come first in its file");
  }
  if (EVP_PKEY_get_security_bits(parsed.get()) < kLeastSecurityBits) {
    return Error(Reason::kInvalidArgument, "the key is too weak; use P-256, or RSA of 2048 bits");
  }
  return OkStatus();
}

StatusOr<Time> ReadCertificates(std::string_view what, const std::string& path,
                                TlsFiles::Decoder decode, std::string& pem) {
  ASSIGN_OR_RETURN(const Secret content, ReadSecretFile(path, kMiB));
  pem = ToString(decode(content.Expose()).Expose());
  const StatusOr<Time> expiry = CertificateExpiry(pem);
  RETURN_IF_ERROR(InContext(expiry.status(), fmt::format("{} {}", what, Quoted(path))));
  return *expiry;
}

}  // namespace

OpenSslErrorScope::~OpenSslErrorScope() { ERR_clear_error(); }

StatusOr<Time> CertificateExpiry(std::string_view pem) {
  const OpenSslErrorScope scope;
  ASSIGN_OR_RETURN(const Certificate certificate, FirstOf(pem));
  std::tm end{};
  if (ASN1_TIME_to_tm(X509_get0_notAfter(certificate.get()), &end) != 1) {
    return Error(Reason::kInvalidArgument, "its certificate has no valid expiry date");
  }
  return Time(std::chrono::seconds(timegm(&end)));
}

StatusOr<TlsFiles> TlsFiles::Read(const TlsPaths& paths, Decoder decode) {
  if (paths.certificate.empty() != paths.key.empty()) {
    return Error(Reason::kInvalidArgument, "give --tls-cert and --tls-key together");
  }
  TlsFiles files;
  if (!paths.authorities.empty()) {
    RETURN_IF_ERROR(
        ReadCertificates("the CA file", paths.authorities, decode, files.authorities).status());
  }
  if (paths.certificate.empty()) return files;

  ASSIGN_OR_RETURN(files.expiry, ReadCertificates("the certificate file", paths.certificate, decode,
                                                  files.chain));
  if (files.expiry < Now()) {
    return Error(Reason::kInvalidArgument, "the certificate in {} expired at {}; renew it",
                 Quoted(paths.certificate), FormatTime(files.expiry));
  }
  ASSIGN_OR_RETURN(const Secret key, ReadSecretFile(paths.key));
  files.key = decode(key.Expose());
  RETURN_IF_ERROR(
      InContext(CheckCertificateKey(files.chain, files.key), "the key file " + Quoted(paths.key)));
  return files;
}

}  // namespace histone::crypto
